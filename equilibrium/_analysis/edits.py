"""Building a market that differs from another in a few numbers, given by label."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from typing import Any, cast

import numpy as np

from markets import ChoresMarket
from markets._base.errors import InvalidInputError
from markets._base.labels import Labels, is_series, positions
from markets._base.market import Market
from markets._base.matrix import Matrix
from markets._base.numbers import Array, Numbers, objects, read_numbers, read_vector


def changed(market: Market, changes: dict[str, Any]) -> Market:
    """Apply ``{argument of comparative_statics: a whole new value, or a mapping}`` to a market."""
    income, matrix = market._income, market._kind.matrix
    names = [income.name] if income.endowed else [income.name, "supplies"]
    new: dict[str, Any] = {}
    for name, change in changes.items():
        if name not in (*names, matrix):
            raise InvalidInputError(
                f"this {income.market} market has no {name} that can be set. Change its "
                f"{', '.join(names)} or {matrix} instead."
            )
        if not isinstance(change, Mapping) and not is_series(change):
            new[name] = change
        elif name == matrix and market._kind.bads:
            edited = _edit_disutilities(cast(ChoresMarket, market), change)
            new |= {name: edited, "missing": "forbidden"}
        elif name == matrix:
            new[name] = _edit_matrix(market, market._coefficients, change, name)
        elif name == "supplies":
            new[name] = _edit_vector(
                market._supplies, change, name, market.goods, market._kind.item
            )
        elif isinstance(holdings := market._holdings(), Matrix):
            new[name] = _edit_matrix(market, holdings, change, name)
        else:
            new[name] = _edit_vector(holdings, change, name, market.agents, market._noun)
    return market.replace(**new)


def _edit_disutilities(market: ChoresMarket, changes: Any) -> Any:
    """Keep written zeros, and leave out the pairs that are or become forbidden."""
    old, cells = market._written(), _cells(changes, "disutilities")
    width = market.shape[1]
    rows, columns = _places(market, cells, "disutilities")
    kept = ~np.isin(old.rows.astype(np.int64) * width + old.columns, rows * width + columns)
    cells = {pair: value for pair, value in cells.items() if value not in (math.inf, "inf")}
    rows, columns = _places(market, cells, "disutilities")
    return old._replace(
        rows=np.append(old.rows[kept], rows),
        columns=np.append(old.columns[kept], columns),
        values=old.values.take(kept).followed_by(_numbers(cells, "disutilities")),
    )


def _items(changes: Any, name: str, form: str) -> list[tuple[Any, Any]]:
    if not (isinstance(changes, Mapping) or is_series(changes)):
        raise InvalidInputError(f"{name} is a {type(changes).__name__}. Give a mapping {form}.")
    return list(changes.items())


def _edit_vector(old: Numbers, changes: Any, name: str, labels: Labels, noun: str) -> Numbers:
    if is_series(changes) and len(changes) == len(old):  # Its index need not hold labels.
        return read_vector(changes, name, labels, noun)
    items = list(changes.items())
    places = positions((label for label, _ in items), name, labels, noun)
    new = read_numbers(objects(x for _, x in items), lambda k: f"{name}[{items[k][0]!r}]")
    sources = np.arange(len(old))
    sources[places] = len(old) + np.arange(len(new))
    return old.followed_by(new).take(sources)


def _edit_matrix(market: Market, old: Matrix, changes: Any, name: str) -> Matrix:
    cells = _cells(changes, name)
    (rows, columns), new = _places(market, cells, name), _numbers(cells, name)
    kept = ~np.isin(np.arange(old.nnz), old.find(rows, columns))
    rows, columns = np.append(old.rows[kept], rows), np.append(old.indices[kept], columns)
    numbers = old.values.take(kept).followed_by(new)
    return Matrix.from_entries(old.shape, rows, columns, numbers, old.sparse)


def _places(market: Market, cells: dict[Any, Any], name: str) -> tuple[Array, Array]:
    rows = positions((agent for agent, _ in cells), name, market.agents, market._noun)
    columns = positions((good for _, good in cells), name, market.goods, "good")
    return np.array(rows, dtype=np.int64), np.array(columns, dtype=np.int64)


def _numbers(cells: dict[Any, Any], name: str) -> Numbers:
    pairs = list(cells)
    return read_numbers(objects(cells.values()), lambda k: "{}[{!r}][{!r}]".format(name, *pairs[k]))


def _cells(changes: Any, name: str) -> dict[tuple[Hashable, Hashable], Any]:
    form = "{agent: {good: new value}}"
    cells = {}
    for key, entry in _items(changes, name, form):
        single = isinstance(key, tuple) and len(key) == 2 and not isinstance(entry, Mapping)
        agent, row = (key[0], {key[1]: entry}) if single else (key, entry)
        for good, value in _items(row, f"{name}[{agent!r}]", "{good: new value}"):
            if (agent, good) in cells:
                raise InvalidInputError(f"{name}[{agent!r}][{good!r}] is given twice. Keep one.")
            cells[agent, good] = value
    return cells
