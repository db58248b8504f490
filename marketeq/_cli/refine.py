"""``marketeq refine``: the closest refinements of the two distributions in a file."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import click

from marketeq import _plots
from marketeq._cli._inputs import Reading
from marketeq._cli._instances import (
    Delivery,
    edge_columns,
    instance_options,
    json_columns,
    load_instance,
    print_heading,
)
from markets._base.arguments import read_number
from markets._base.frames import Columns
from markets._base.numbers import Numbers
from reductions import ClosestRefinements, closest_refinements

_EXACT_CORNERS = 100  # Beyond these, chi-squared is a fraction of hundreds of digits: round it.
_SAVED_ROUNDING = 1e-9  # How far from 1 the sum of floats that were saved as text may lie.
_CONVENTION = "the column left||right has P = left and Q = right; right||left exchanges them"


def _numbers(name: str, text: str, most: int | None = None) -> Any:
    """Return a repeatable option for numbers, which are vetted before the work starts."""

    def vet(context: click.Context, option: click.Parameter, values: tuple[str, ...]) -> Any:
        for value in values:
            if (name, value) != ("--order", "inf"):
                read_number(value, name, most)
        return values

    return click.option(name, multiple=True, metavar="X", callback=vet, help=f"{text} Repeatable.")


@click.command("refine")
@click.option("--normalise", "--normalize", is_flag=True, help="Scale each side to sum to 1.")
@_numbers("--gamma", "Report the hockey stick, the sum of max(Q - X * P, 0).")
@_numbers("--order", "Report the Renyi divergence D(P||Q) of order X, which may be inf.")
@_numbers("--epsilon", "Report the least delta at this epsilon, over both directions.")
@_numbers("--delta", "Report the least epsilon at this delta, over both directions.", 1)
@instance_options
def command(path: str, normalise: bool, exact: bool | None, reading: Reading, **rest: Any) -> None:
    """Find the closest refinements of the two distributions in PATH, and their divergences.

    Give a bipartite edge list with --bipartite, and the distributions with --left-weights and
    --right-weights. In a graph or hypergraph the left side is the edges and the right side the
    nodes. --output saves the refinements, or in a .json file the document that --json prints.
    """
    asked = {name: rest.pop(name) for name in ("gamma", "order", "epsilon", "delta")}
    (record, instance), delivery = load_instance(path, reading), Delivery(**rest)
    normalise = normalise or (_rounded(record.left_weights) and _rounded(record.right_weights))
    closest = closest_refinements(instance, normalise=normalise, exact=exact)
    measures, corners = _measures(closest, **asked), closest.power.corners
    curve = {"left mass": corners[:, 0], "right mass": corners[:, 1]}

    def pair() -> Columns:
        left, right = (side.amounts for side in closest.pair)
        return edge_columns(closest.instance, left_amount=left, right_amount=right)

    def document() -> dict[str, Any]:
        answer = {"exact": closest.exact, "convention": _CONVENTION, **measures, "power": corners}
        return answer if delivery.summary else {**answer, "pair": json_columns(pair())}

    def show() -> None:
        print_heading(record, closest.exact)
        delivery.print_section(f"least divergences ({_CONVENTION})", _table(measures), True)
        if privacy := measures["privacy"]:
            columns = {name: [row[name] for row in privacy] for name in ("epsilon", "delta")}
            delivery.print_section("privacy, in both directions at once", columns, True)
        delivery.print_section("corners of the power function Pow(left||right)", curve)
        delivery.print_edges("refinements", len(record.left), pair)

    delivery.send(
        document,
        lambda: {"pair": pair(), "divergences": _table(measures), "power": curve},
        lambda ax: _plots.plot_power(closest, reflection=True, ax=ax),
        show,
    )


def _rounded(weights: Numbers) -> bool:
    """Say whether weights sum to 1 but for the rounding of floats that were saved as text."""
    return bool(abs(weights.floats.sum() - 1) <= _SAVED_ROUNDING)


def _both(divergence: Callable[..., Any]) -> dict[str, Any]:
    return {"left||right": divergence(), "right||left": divergence(reverse=True)}


def _measures(
    closest: ClosestRefinements, gamma: Any, order: Any, epsilon: Any, delta: Any
) -> dict[str, Any]:
    def renyi(text: str) -> dict[str, Any]:
        return _both(partial(closest.renyi, math.inf if text == "inf" else text))

    power = closest.power
    if len(power.corners) > _EXACT_CORNERS:
        power = power.to_floats()
    privacy = [(float(read_number(x, "")), closest.delta(x)) for x in epsilon]
    privacy += [(closest.epsilon(x), float(read_number(x, ""))) for x in delta]
    return {
        "total_variation": closest.total_variation(),
        "hellinger": closest.hellinger(),
        "kl": _both(closest.kl),
        "chi_squared": _both(power.chi_squared),
        "hockey_stick": [{"gamma": x, **_both(partial(closest.hockey_stick, x))} for x in gamma],
        "renyi": [{"order": x, **renyi(x)} for x in order],
        "privacy": [{"epsilon": e, "delta": d} for e, d in privacy],
    }


def _table(measures: dict[str, Any]) -> Columns:
    rows = [
        ("total variation", "sum |P - Q| / 2", measures["total_variation"]),
        ("Hellinger", "sqrt(1 - sum sqrt(P Q))", measures["hellinger"]),
        ("KL", "sum P log(P / Q)", measures["kl"]),
        ("chi-squared", "sum (P - Q)^2 / Q", measures["chi_squared"]),
    ]
    rows += [
        ("hockey stick", f"sum max(Q - {x['gamma']} P, 0)", x) for x in measures["hockey_stick"]
    ]
    rows += [("Renyi", f"D(P||Q) of order {x['order']}", x) for x in measures["renyi"]]
    names, formulas, values = zip(*rows, strict=True)
    directions = ("left||right", "right||left")
    columns = {key: [x[key] if isinstance(x, dict) else x for x in values] for key in directions}
    return {"divergence": names, "formula": formulas, **columns}
