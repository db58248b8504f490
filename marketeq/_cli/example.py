"""``marketeq example``."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

import equilibrium
from marketeq._cli._answers import DIGITS, describe
from marketeq._cli._output import print_json, print_table
from marketeq._cli._solving import solve_and_report, solving_options
from markets import (
    Allocation,
    InvalidInputError,
    Market,
    example,
    example_allocation,
    examples,
)
from markets._base import files
from markets._base.frames import entry_columns
from markets._base.labels import label_texts
from markets._base.matrix import Matrix

_NEED_SOLVING = (
    "exact",
    "method",
    "tol",
    "numeraire",
    "largest_part",
    "ratio",
    "table",
    "plot",
    "time_limit",
    "every",
    "whole",
    "guarantee",
)
_COLUMNS = 12


@click.command("example")
@click.argument("name", required=False)
@click.option("--solve", is_flag=True, help="Solve it. --exact, --plot and the like imply this.")
@click.option("--list", "listed", is_flag=True, help="List the examples.")
@click.option(
    "--set",
    "parameters",
    metavar="NAME=VALUE",
    multiple=True,
    help="A parameter of the example, as in --set agents=8.",
)
@click.option(
    "--latex",
    is_flag=True,
    help="Print it in LaTeX, with its notable allocation and the verdict on it, or else solved.",
)
@solving_options
def command(
    name: str | None,
    solve: bool,
    listed: bool,
    latex: bool,
    parameters: tuple[str, ...],
    **settings: Any,
) -> None:
    """List the bundled markets, or print, save or solve the one called NAME.

    \b
        marketeq example                          list them
        marketeq example --solve                  solve the first
        marketeq example no-trade -o market.json  save one
    """
    source = click.get_current_context().get_parameter_source
    solve = solve or any(source(flag) != ParameterSource.DEFAULT for flag in _NEED_SOLVING)
    if latex and (solve or settings["as_json"] or settings["output"]):
        raise InvalidInputError(
            "--latex prints a text of its own. Give it with a name and --set only."
        )
    chosen = name or latex or solve or parameters or settings["output"]
    if listed and chosen:
        raise InvalidInputError("--list takes no example, and solves or saves none. Give it alone.")
    if not chosen:
        _list(settings["as_json"])
        return
    name = name or next(iter(examples()))
    given = dict(map(_parameter, parameters))
    market = example(name, **given)
    if latex:
        click.echo(equilibrium.to_latex(market, _notable_allocation(name, given)), nl=False)
    elif solve:
        solve_and_report(market, **settings)
    else:
        _show(market, examples()[name], settings["output"], settings["as_json"], settings["rows"])


def _notable_allocation(name: str, parameters: dict[str, str]) -> Allocation | None:
    try:
        return example_allocation(name, **parameters)
    except InvalidInputError:  # It has none.
        return None


def _parameter(setting: str) -> tuple[str, str]:
    name, equals, value = setting.partition("=")
    if not equals or name == "name":
        raise InvalidInputError(f"--set is {setting!r}. Name a parameter, as in --set ratio=3/2.")
    return name, value


def _list(as_json: bool) -> None:
    if as_json:
        print_json({"examples": examples()})
        return
    print_table({"name": list(examples()), "market": list(examples().values())}, 0)
    click.echo("\nmarketeq example NAME prints one; add --solve, or --output FILE")


def _show(market: Market, about: str, output: Path | None, as_json: bool, rows: int) -> None:
    if output:
        equilibrium.save(market, output)
    if as_json:
        print_json(files.market_document(market))
        return
    if output:
        click.echo(f"{describe(market)}, saved as {output}")
        return
    click.echo(f"{about}\n{describe(market)}\n")
    holdings = market._holdings()
    called = market._called
    valuations = _grid(called, market, market._coefficients)
    valuations |= {
        name: numbers.public
        for name, numbers in market._parameters().items()
        if called in valuations and "good" not in valuations
    }
    if isinstance(holdings, Matrix):
        print_table(valuations, rows, DIGITS)
        click.echo()
        print_table(_grid("endowments", market, holdings), rows, DIGITS)
    else:
        print_table(
            {**valuations, "earnings" if market._kind.bads else "budget": holdings.public},
            rows,
            DIGITS,
        )


def _grid(corner: str, market: Market, matrix: Matrix) -> dict[str, Any]:
    """Return a matrix as columns or, if it is too wide to read, as a list of its entries."""
    agents, goods = label_texts(market.agents), label_texts(market.goods)
    if len(goods) > _COLUMNS:
        return entry_columns(matrix, agents, goods, market._noun, corner)
    return {corner: agents, **dict(zip(goods, matrix.toarray(matrix.values.public).T, strict=True))}
