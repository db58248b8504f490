"""``marketeq check``."""

from __future__ import annotations

import dataclasses
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import numpy as np

import equilibrium
import markets
from equilibrium import Report, check_local_maximin
from marketeq import _plots
from marketeq._cli._answers import by_label, describe, print_prices
from marketeq._cli._claims import Verdict, judge_allocation, judge_saved, judge_spending
from marketeq._cli._inputs import (
    Reading,
    load_allocation,
    load_market_or_result,
    load_prices,
    market_options,
)
from marketeq._cli._output import (
    json_option,
    note,
    output_option,
    plot_option,
    print_json,
    rows_option,
)
from marketeq._cli._solving import require_exchange
from marketeq._plots.canvas import save_plot
from markets import Allocation, InvalidInputError, Market
from markets._base.allocation import allocate
from markets._base.deadline import OutOfTime, check_deadline, time_limited
from markets._base.errors import counted, listing
from markets._base.files import Claim
from markets._base.plain import write_json
from markets._base.scalars import read_tolerance
from markets._base.sheets import write_table

if TYPE_CHECKING:
    from equilibrium import Accuracy, Audit

_TOL = 1e-9
_MEASURING_SECONDS = 20.0  # Measuring solves the market, which must not hold up a verdict.


def _print_schema(context: click.Context, _: click.Parameter, wanted: bool) -> None:
    if wanted:
        print_json(markets.json_schema())
        context.exit()


@click.command("check")
@click.argument("file")
@click.argument("result", required=False)
@click.option("--prices", metavar="FILE", help="A price for each good.")
@click.option("--allocation", metavar="FILE", help="Units held, agents by goods.")
@click.option("--spending", metavar="FILE", help="Money paid, agents by goods.")
@click.option("--tol", metavar="X", help="The relative tolerance: 1e-9, or 0 for an exact result.")
@click.option("--exact", is_flag=True, help="The same as --tol 0.")
@click.option("--local-maximin", is_flag=True, help="Also check that condition, in exchange.")
@click.option(
    "--audit",
    "auditing",
    is_flag=True,
    help="Also report welfare, envy and Pareto optimality, and EF1 and PROP1 for whole items.",
)
@click.option(
    "--largest-part",
    is_flag=True,
    help="Keep only an exchange market's largest strongly connected part, as solve does.",
)
@click.option(
    "--schema",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_print_schema,
    help="Print the JSON Schema of saved markets and results, and stop.",
)
@rows_option
@output_option
@plot_option
@json_option
@market_options
def command(
    file: str,
    result: str | None,
    tol: str | None,
    exact: bool,
    local_maximin: bool,
    auditing: bool,
    largest_part: bool,
    rows: int,
    output: Path | None,
    plot: Path | None,
    as_json: bool,
    reading: Reading,
    **files: str | None,
) -> None:
    """Check a claimed equilibrium. The exit status is 0 if it holds and 1 if not.

    After a failure it says at which tolerance the claim would hold, and how far its prices and
    utilities are from the true ones.

    \b
        marketeq check result.json                 a saved result
        marketeq check market.csv result.json      the same, against your own market
        marketeq check market.csv --prices p.csv   prices, --allocation or --spending
    """
    _require_one_claim(file, result, files)
    if result and _is_printed_answer(result):
        files.update(prices=result, allocation=result)
        result = None
    # An agent who values nothing belongs to no connected part.
    dropping = {"drop_idle": True} if largest_part else {}
    market, claim = load_market_or_result(file, {**reading, **dropping})
    saved = market
    if largest_part:
        market = require_exchange(market, "--largest-part").largest_strongly_connected()
    if result:
        saved, claim = load_market_or_result(result, {})
    if any(files.values()):
        tolerance = _tolerance(tol, exact, None)
        verdict = _judge_files(market, reading, tolerance, **files)
    elif claim is not None:
        tolerance = _tolerance(tol, exact, claim)
        verdict = judge_saved(market, saved, claim, tolerance)
    else:
        raise InvalidInputError(
            f"{result or file} holds only a market, so there is nothing to check. Give --prices, "
            "--allocation or --spending, or a result from `marketeq solve --output result.json`."
        )
    reports, held, audited = list(verdict.reports), verdict.allocation, None
    if held is None and (local_maximin or auditing):
        note("no allocation clears these prices, so there is none to examine further")
    if local_maximin and held is not None:
        reports.append(
            check_local_maximin(require_exchange(market, "--local-maximin"), held, tolerance)
        )
    if auditing and held is not None:
        audited = equilibrium.audit(market, held, tol=tolerance)
    missed = verdict.of_equilibrium and not all(verdict.reports)
    accuracy = _measure(market, verdict) if missed else None
    document = _document(market, reports, accuracy, audited)
    if output:
        _write(document, reports, output)
    if plot:
        _draw(market, held, reports, plot)
    if as_json:
        print_json(document)
    else:
        _print(market, reports, accuracy, audited, rows)
    if not all(reports):
        raise click.exceptions.Exit(1)


def _is_printed_answer(path: str) -> bool:
    """Recognise what ``solve --json`` prints, which has prices and trades but no market."""
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        return b"".join(file.read(40).split()).startswith(b'{"status":"solved"')


def _require_one_claim(file: str, result: str | None, files: dict[str, str | None]) -> None:
    if _is_printed_answer(file):
        raise InvalidInputError(
            f"{file} was printed by --json, and does not hold its market. Name the market's file "
            "before it, or save the result with --output instead."
        )
    if result and any(files.values()):
        raise InvalidInputError(
            f"{result} is taken as a saved result, which has its own prices and allocation. "
            "Leave it out, or leave out --prices, --allocation and --spending."
        )
    if files["allocation"] and files["spending"]:
        raise InvalidInputError("--allocation and --spending each give the trades. Give only one.")


def _tolerance(tol: str | None, exact: bool, claim: Claim | None) -> float:
    """A file may ask for an exact check, but not for a looser one."""
    if tol is not None:
        if exact and read_tolerance(tol):
            raise InvalidInputError(f"--exact means --tol 0, not {tol}. Give only one.")
        return read_tolerance(tol)
    if claim is not None and claim.tol > _TOL and not exact:
        note(f"the result claims a tolerance of only {claim.tol:g}; --tol would allow that")
    return 0.0 if exact or (claim is not None and claim.exact) else _TOL


def _judge_files(market: Market, reading: Reading, tol: float, **files: str | None) -> Verdict:
    prices = load_prices(files["prices"], market, reading) if files["prices"] else None
    if files["spending"]:
        paid = load_allocation(files["spending"], market, reading, spending=True)
        return judge_spending(market, prices, paid, tol)
    held = load_allocation(files["allocation"], market, reading) if files["allocation"] else None
    return judge_allocation(market, prices, held, tol)


def _measure(market: Market, verdict: Verdict) -> Accuracy | None:
    try:
        with time_limited(_MEASURING_SECONDS):
            return equilibrium.measure_error(market, verdict.prices, verdict.held)
    except OutOfTime:
        check_deadline()
        note(
            f"the error was not measured within {_MEASURING_SECONDS:g} s; marketeq.measure_error "
            "in Python has no such limit"
        )
        return None


def _draw(market: Market, held: Allocation | None, reports: list[Report], path: Path) -> None:
    nothing = np.zeros(0, dtype=int)
    trades = allocate(market, nothing, nothing, nothing) if held is None else held
    marked = next((report for report in reports if not report), reports[0])
    save_plot(lambda ax: _plots.plot_trades(market, trades, marked, ax=ax), path)


def _document(
    market: Market, reports: list[Report], accuracy: Accuracy | None, audited: Audit | None
) -> dict[str, Any]:
    holds, checks = all(reports), [_report_document(market, report) for report in reports]
    document: dict[str, Any] = {
        "status": "holds" if holds else "fails",
        "holds": holds,
        "checks": checks,
        "dropped": market.dropped,
    }
    if accuracy is not None:
        names = ("tolerance", "price_error", "utility_error", "worst_good", "worst_agent", "note")
        document["accuracy"] = {name: getattr(accuracy, name) for name in names}
    if audited is not None:
        document["audit"] = {
            "nash_welfare": audited.nash_welfare,
            "utilitarian_welfare": audited.utilitarian_welfare,
            "weighting": audited.weighting,
            "utilities": by_label(market.agents, audited.utilities),
            "envy": by_label(market.agents, audited.envy),
            "checks": [_report_document(market, report) for report in audited._reports()],
            "whole_items": [_report_document(market, report) for report in audited._item_reports()],
        }
    return document


def _report_document(market: Market, report: Report) -> dict[str, Any]:
    prices = None if report.prices is None else by_label(market.goods, report.prices)
    fields = {field.name: getattr(report, field.name) for field in dataclasses.fields(report)}
    return {"holds": report.holds, **fields, "prices": prices}


def _write(document: dict[str, Any], reports: list[Report], path: Path) -> None:
    if path.suffix.lower() == ".json":
        write_json(document, path)
        return
    found = [(report.check, violation) for report in reports for violation in report.violations]
    fields = ("kind", "agent", "good", "amount", "message")
    columns = {name: [getattr(violation, name) for _, violation in found] for name in fields}
    write_table({"check": [check for check, _ in found], **columns}, path)
    if (count := sum(report.violation_count for report in reports)) > len(found):
        note(f"{path} lists the worst {len(found):,} of {count:,} violations")


def _print(
    market: Market,
    reports: list[Report],
    accuracy: Accuracy | None,
    audited: Audit | None,
    rows: int,
) -> None:
    click.echo(describe(market))
    if dropped := market.dropped:
        names = listing(dropped, rows or len(dropped))
        click.echo(f"{counted(len(dropped), market._noun)} left out: {names}")
    for report in reports:
        shown = report.violations[: rows or None]
        residual = f" (residual {report.residual:.0e})" if report and report.tol else ""
        click.echo("\n  ".join([f"{report._verdict()}{residual}", *map(str, shown)]))
        if len(shown) < report.violation_count:
            click.echo(f"  and {report.violation_count - len(shown):,} more")
        told = any(v.kind == "demand" or str(report.witness) in str(v) for v in shown)
        if report.witness is not None and not told:
            click.echo(f"proof: {report.witness}")
    first = reports[0]
    if first and first.prices is not None:
        click.echo("\nat these prices:")
        print_prices(market, first.prices, rows)
    for section in (accuracy, audited):
        if section is not None:
            click.echo(f"\n{section}")
