"""Notes on standard error, and the one JSON document. Importing this does not load NumPy."""

from __future__ import annotations

from typing import Any

import click


def _remember_json(context: click.Context, _: click.Parameter, value: bool) -> bool:
    context.meta["json"] = value
    return value


json_option = click.option(
    "--json",
    "as_json",
    is_flag=True,
    is_eager=True,
    callback=_remember_json,
    help="Print one JSON document instead of tables.",
)


def note(text: str) -> None:
    """Tell the user something that is not the answer, on standard error."""
    click.echo(text, err=True)


def json_is_due() -> bool:
    """Say whether ``--json`` was given and its one document has yet to be printed."""
    meta = click.get_current_context().meta
    return bool(meta.get("json")) and not meta.get("json printed")


def print_json(document: Any) -> None:
    """Print strict JSON. Fractions, arrays, labels, reports and dataclasses are converted."""
    import json

    from markets._base.plain import plain

    text = json.dumps(plain(document), allow_nan=False, indent=2)
    click.get_current_context().meta["json printed"] = True
    click.echo(text)
