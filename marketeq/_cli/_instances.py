"""What ``decompose``, ``match`` and ``refine`` share."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import click
import numpy as np

from marketeq._cli._inputs import Reading, graph_options, load_graph
from marketeq._cli._output import (
    json_option,
    output_option,
    plot_option,
    print_json,
    print_table,
    rows_option,
)
from marketeq._plots.canvas import Draw, save_plot
from markets._base.errors import counted
from markets._base.files import GraphRecord
from markets._base.labels import take_labels
from markets._base.links import EdgeNames
from markets._base.numbers import Array
from markets._base.plain import plain, write_json
from markets._base.sheets import Columns, write_tables
from reductions import BipartiteInstance

_PRINTED_EDGES = 10_000

_NOUNS = {
    "graph": ("edge", "node"),
    "hypergraph": ("hyperedge", "node"),
    "bipartite": ("left vertex", "right vertex"),
}


def instance_options(function: Callable[..., None]) -> Any:
    """Add the path, the reading flags, ``--exact``, and the flags that make up `Delivery`."""
    options = (
        click.argument("path"),
        click.option(
            "--exact/--float",
            default=None,
            help="Compute with fractions or floats.  [default: fractions, for weights in text]",
        ),
        json_option,
        click.option("--summary", is_flag=True, help="Leave out the lists of vertices and edges."),
        output_option,
        plot_option,
        rows_option,
        graph_options,
    )
    for option in reversed(options):
        function = option(function)
    return function


@dataclass(frozen=True)
class Delivery:
    """Where the user wants the answer."""

    as_json: bool
    summary: bool
    output: Path | None
    plot: Path | None
    rows: int

    def send(
        self,
        document: Callable[[], dict[str, Any]],
        tables: Callable[[], dict[str, Columns]],
        draw: Draw,
        show: Callable[[], None],
    ) -> None:
        """Write the files and then print, working out only the forms that were asked for."""
        saves_json = self.output is not None and self.output.suffix.lower() == ".json"
        answer = {"status": "solved", **document()} if saves_json or self.as_json else None
        if self.plot:
            save_plot(draw, self.plot)
        if self.output and saves_json:
            write_json(answer, self.output)
        elif self.output:
            write_tables(tables(), self.output)
        if self.as_json:
            print_json(answer)
        else:
            show()

    def print_section(self, title: str, columns: Columns, whole: bool = False) -> None:
        click.echo(f"\n{title}")
        print_table(columns, 0 if whole else self.rows)

    def print_edges(self, title: str, size: int, columns: Callable[[], Columns]) -> None:
        """Print a table over `size` edges, unless its first rows would not be worth the wait."""
        if self.summary:
            return
        if size > _PRINTED_EDGES and self.rows:
            click.echo(f"\n{title}: too long to print; use --output FILE, --json or --rows 0")
        else:
            self.print_section(title, columns())


def instance_of(record: GraphRecord) -> BipartiteInstance:
    """Return the instance that a file held."""
    edges = np.stack((record.left, record.right)).T
    labels = {"left": record.left_labels, "right": record.right_labels}
    return BipartiteInstance(edges, record.left_weights, record.right_weights, **labels)


def load_instance(path: str, reading: Reading) -> tuple[GraphRecord, BipartiteInstance]:
    """Read PATH. A graph's edges are named by their ends, since repeats shift their numbers."""
    record = load_graph(path, reading)
    if record.kind == "graph" and isinstance(record.left_labels, range):
        return record, instance_of(
            replace(record, left_labels=EdgeNames(record.right_labels, record.right))
        )
    return record, instance_of(record)


def count_side(record: GraphRecord, side: int, count: int) -> str:
    """Write ``3 nodes`` or ``1 left vertex``."""
    return counted(count, _NOUNS[record.kind][side]).replace("vertexs", "vertices")


def side_name(record: GraphRecord, side: int) -> str:
    """Return the plural that names one side."""
    return count_side(record, side, 2)[2:]


def print_heading(record: GraphRecord, exact: bool) -> None:
    sides = enumerate((record.left_labels, record.right_labels))
    sizes = ", ".join(count_side(record, side, len(labels)) for side, labels in sides)
    click.echo(f"{record.kind}: {sizes}; {'exact' if exact else 'checked floats'}")


def edge_columns(instance: BipartiteInstance, **amounts: Array) -> dict[str, Any]:
    """Tabulate, by label, the edges on which the first of `amounts` is not 0."""
    used = np.flatnonzero(next(iter(amounts.values())))
    left, right = map(take_labels, (instance.left, instance.right), instance.edges[used].T)
    return {"left": left, "right": right} | {name: x[used] for name, x in amounts.items()}


def json_columns(columns: Columns) -> dict[str, Any]:
    """Prepare a long table for JSON, converting once each fraction that its cells share."""
    result = dict(columns)
    for name, cells in columns.items():
        if isinstance(cells, np.ndarray) and cells.dtype == object:
            texts = {key: plain(cell) for key, cell in {id(x): x for x in cells}.items()}
            result[name] = [texts[id(cell)] for cell in cells]
    return result


def records(columns: Columns) -> list[dict[str, Any]]:
    """Turn a table into one JSON object a row."""
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
