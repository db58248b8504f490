"""Saving and loading: traces here, and everything else through `equilibrium`."""

from __future__ import annotations

from typing import Any

import equilibrium
from dynamics._engine.trace import Trace
from dynamics._saving import trace_from_section, trace_section, trace_tables
from equilibrium import Counterexample, Equilibrium
from markets import InvalidInputError, Market
from markets._base.atomic import FilePath
from markets._base.errors import pick
from markets._base.files import (
    VERSION,
    File,
    market_document,
    market_from_document,
    names_document,
    open_source,
    parse_json,
    write_document,
)
from markets._base.sheets import write_tables


def save(
    obj: Market | Equilibrium[Any] | Counterexample | Trace,
    path: FilePath,
    *,
    table: str | None = None,
) -> None:
    """Write a market or a result to a file, whole or not at all.

    Parameters
    ----------
    obj : market, Equilibrium, Counterexample or Trace
    path : path
        ``.json`` and ``.json.gz`` keep everything exactly, for `load`; a result includes its
        market. ``.csv``, ``.tsv``, ``.xlsx`` and ``.tex`` give tables; a counterexample's ``.tex``
        has its whole explanation.
    table : {"allocation", "prices", "utilities", "history"}, optional
        Which table of a result or a trace to write. By default a workbook gets them all, and any
        other table file gets a result's allocation or a trace's history.

    Raises
    ------
    InvalidInputError
        If the file cannot be written, or its format cannot hold `obj`.

    Examples
    --------
    >>> import pathlib, tempfile, marketeq as mq
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "result.json")
    ...     save(mq.solve(mq.example("two-buyers"), exact=True), path)
    ...     print(*load(path).prices)
    26/3 13/3
    """
    if not isinstance(obj, Trace):
        equilibrium.save(obj, path, table=table)
    elif not names_document(path):
        tables = trace_tables(obj)
        write_tables(tables if table is None else {table: pick(tables, table, "table")}, path)
    elif table is not None:
        raise InvalidInputError("a .json file keeps the whole trace. Leave table out.")
    else:
        document = market_document(obj.market)
        document |= {"version": max(document["version"], VERSION), "trace": trace_section(obj)}
        write_document(document, path)


def load(path: File) -> Any:
    """Return the market, `Equilibrium`, `Counterexample` or `Trace` that `save` wrote as JSON.

    A result's prices and allocation are checked again, at the tolerance that the file states
    and that ``tol`` then shows. A trace can be resumed. For files from elsewhere, use
    `read_market`.

    Returns
    -------
    market, Equilibrium, Counterexample or Trace

    Raises
    ------
    InvalidInputError
        If the file is not in the format, is from a newer version of it, or holds a result that
        is no equilibrium.
    """
    source: Any = open_source(path, {})  # Handed on as it is, so that the file is read once.
    parsed = parse_json(source)
    if isinstance(parsed, dict) and parsed.get("trace") is not None:
        return trace_from_section(parsed["trace"], market_from_document(parsed, source.name))
    return equilibrium.load(source)
