"""``marketeq match``: maximum fractional matchings of a file."""

from __future__ import annotations

from typing import Any

import click

from marketeq import _plots
from marketeq._cli._inputs import Reading
from marketeq._cli._instances import (
    Delivery,
    count_side,
    edge_columns,
    instance_options,
    json_columns,
    load_instance,
    print_heading,
    records,
)
from marketeq._cli._output import cell_text
from markets._base.arguments import read_number
from markets._base.frames import Columns
from markets._base.scalars import to_fraction
from reductions import UniversalMatching, universal_matching


@click.command("match")
@click.option("--c0", default="1", metavar="X", help="Scale the left weights.  [default: 1]")
@click.option("--c1", default="1", metavar="X", help="Scale the right weights.  [default: 1]")
@instance_options
def command(
    path: str, c0: str, c1: str, exact: bool | None, reading: Reading, **wanted: Any
) -> None:
    """Find a maximum fractional matching of the instance in PATH, and the cover that proves it.

    A left vertex takes up to c0 times its weight, and a right vertex c1 times its weight. Give a
    bipartite edge list with --bipartite; in a graph or hypergraph the left side is the edges and
    the right side the nodes. The value for any other capacities is linear between the breakpoints.
    --output saves the matching, or in a .json file the document that --json prints.
    """
    factors = to_fraction(read_number(c0, "--c0")), to_fraction(read_number(c1, "--c1"))
    (record, instance), delivery = load_instance(path, reading), Delivery(**wanted)
    best = universal_matching(instance, exact=exact)

    def matching() -> Columns:
        return edge_columns(best.instance, amount=best.matching(*factors))

    def document() -> dict[str, Any]:
        answer: dict[str, Any] = {"exact": best.exact, "c0": factors[0], "c1": factors[1]}
        answer |= {"value": best.value(*factors), "breakpoints": records(_curve(best))}
        if not delivery.summary:
            answer |= {"cover": best.cover(*factors), "matching": json_columns(matching())}
        return answer

    def tables() -> dict[str, Columns]:
        left, right = best.cover(*factors)
        cover = {"side": ["left"] * len(left) + ["right"] * len(right), "vertex": [*left, *right]}
        return {"matching": matching(), "cover": cover, "breakpoints": _curve(best)}

    def show() -> None:
        print_heading(record, best.exact)
        value, left, right = map(cell_text, (best.value(*factors), *factors))
        click.echo(f"maximum matching at c0 = {left}, c1 = {right}: {value}")
        cover = enumerate(best.cover(*factors))
        sizes = " and ".join(count_side(record, side, len(labels)) for side, labels in cover)
        click.echo(f"a cover of the same capacity has {sizes}")
        delivery.print_edges("matching", len(record.left), matching)
        curve = dict(zip(("c1 / c0", "value / c0"), _curve(best).values(), strict=True))
        delivery.print_section("breakpoints", curve)

    delivery.send(document, tables, lambda ax: _plots.plot_matching(best, ax=ax), show)


def _curve(best: UniversalMatching) -> Columns:
    return {"ratio": best.breakpoints, "value": best.value(1, best.breakpoints)}
