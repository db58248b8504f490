"""``marketeq decompose``: the density decomposition of a file."""

from __future__ import annotations

from typing import Any, Literal

import click
import numpy as np

from marketeq import _plots
from marketeq._cli._inputs import Reading
from marketeq._cli._instances import (
    Delivery,
    instance_options,
    load_instance,
    print_heading,
    records,
    side_name,
)
from marketeq._cli._output import cell_text
from markets._base.errors import counted
from markets._base.files import GraphRecord
from markets._base.frames import Columns
from markets._base.numbers import Array, as_floats, objects
from reductions import DensityDecomposition, density_decomposition

_MEMBERS = 5


@click.command("decompose")
@click.option(
    "--ground",
    type=click.Choice(["right", "left"]),
    default="right",
    show_default=True,
    help="The side whose densities are wanted. Nodes are the right side.",
)
@instance_options
def command(
    path: str, ground: Literal["right", "left"], exact: bool | None, reading: Reading, **wanted: Any
) -> None:
    """Split the graph, hypergraph or bipartite edge list in PATH into layers by density.

    The first layer is the largest densest subgraph; each later one is the densest of what remains.
    A layer's density is the weight of its edges over the weight of its nodes. --output saves each
    node's layer and density, or in a .json file the document that --json prints.
    """
    (record, instance), delivery = load_instance(path, reading), Delivery(**wanted)
    found = density_decomposition(instance, ground, exact=exact)
    delivery.send(
        lambda: _document(found, record, delivery.summary),
        lambda: {"nodes": _nodes(found), "layers": _layers(found)},
        lambda ax: _plots.plot_layers(found, ax=ax),
        lambda: _show(found, record, delivery),
    )


def _ground(found: DensityDecomposition) -> tuple[int, Array, Array]:
    """Return the ground side's number, its vertices' layers, and the other side's."""
    side = int(found.ground == "right")
    layers = found.left_layer, found.right_layer
    return side, layers[side], layers[1 - side]


def _layers(found: DensityDecomposition) -> dict[str, Any]:
    _, own, other = _ground(found)
    layers, count = found.layers, len(found.layers)

    def numbers(name: str) -> Array:
        return np.array([getattr(x, name) for x in layers], dtype=object if found.exact else float)

    return {
        "layer": range(count),
        "density": numbers("density"),
        "node_count": np.bincount(own[own >= 0], minlength=count),
        "hyperedge_count": np.bincount(other[other >= 0], minlength=count),
        "node_weight": numbers("node_weight"),
        "hyperedge_weight": numbers("hyperedge_weight"),
    }


def _nodes(found: DensityDecomposition) -> Columns:
    side, own, _ = _ground(found)
    layers = _layers(found)
    # A node of weight 0 is in layer -1, which picks the empty cell at the end.
    columns = {name: objects([*layers[name], None])[own] for name in ("layer", "density")}
    return {"node": found.instance.right if side else found.instance.left, **columns}


def _document(found: DensityDecomposition, record: GraphRecord, summary: bool) -> dict[str, Any]:
    layers = _layers(found)
    if not summary:
        layers["nodes"] = [layer.nodes for layer in found.layers]
        layers["hyperedges"] = [layer.hyperedges for layer in found.layers]
    about = {"kind": record.kind, "ground": found.ground, "exact": found.exact}
    return {**about, "layers": records(layers)}


def _show(found: DensityDecomposition, record: GraphRecord, delivery: Delivery) -> None:
    side, layers = _ground(found)[0], _layers(found)
    count = len(found.layers)
    table = {name: layers[name] for name in ("layer", "density")}
    if found.exact:
        table["decimal"] = as_floats(layers["density"])
    table[side_name(record, side)] = layers["node_count"]
    table[side_name(record, 1 - side)] = layers["hyperedge_count"]
    if not delivery.summary:
        shown = range(min(delivery.rows or count, count))
        table["members"] = [_members(found.layers[k].nodes) for k in shown]
    print_heading(record, found.exact)
    delivery.print_section(f"{counted(count, 'layer')}, densest first", table)


def _members(labels: Any) -> str:
    return ", ".join(map(cell_text, labels[:_MEMBERS])) + ", ..." * (len(labels) > _MEMBERS)
