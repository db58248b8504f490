"""What every subcommand prints and writes: tables, JSON, ``--output`` and ``--plot``.

Write files first and print last, so that a failure to write leaves no answer half given.
"""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path

import click

from marketeq._cli._streams import json_option as json_option
from marketeq._cli._streams import note as note
from marketeq._cli._streams import print_json as print_json
from marketeq._plots.canvas import check_plot_path
from markets._base.atomic import require_writable
from markets._base.errors import InvalidInputError, import_extra
from markets._base.sheets import TABLE_FORMATS, Columns
from markets._base.text_table import cell_text as cell_text
from markets._base.text_table import table_text


def file_to_write(endings: Iterable[str]) -> Callable[..., Path | None]:
    """Return an option callback that refuses a hopeless path before the work starts."""

    def check(context: click.Context, option: click.Parameter, value: str | None) -> Path | None:
        if value is None:
            return None
        if require_writable(value, endings) == ".xlsx":
            import_extra("openpyxl", "excel")
        _require_no_input(value, context.meta.get("words", []))
        return Path(value)

    return check


def _require_no_input(path: str, words: list[str]) -> None:
    """Refuse to write over a file that the command line names a second time."""
    names = [word.partition("=")[2] if word.startswith("--") else word for word in words]
    files = [name for name in names if os.path.isfile(name)]
    if os.path.isfile(path) and sum(os.path.samefile(path, name) for name in files) > 1:
        raise InvalidInputError(f"writing {path} would replace an input. Choose another name.")


def _picture(context: click.Context, option: click.Parameter, value: str | None) -> Path | None:
    if value is None:
        return None
    check_plot_path(value)
    return Path(value)


output_option = click.option(
    "--output",
    "-o",
    metavar="FILE",
    callback=file_to_write(TABLE_FORMATS),
    help=f"Save the whole answer: {', '.join(TABLE_FORMATS)}.",
)
plot_option = click.option(
    "--plot",
    metavar="FILE",
    callback=_picture,
    help="Draw the answer: .png, .pdf or .svg.",
)
rows_option = click.option(
    "--rows",
    type=click.IntRange(min=0),
    default=20,
    show_default=True,
    metavar="N",
    help="Print at most N rows of each table; 0 prints all.",
)


def print_table(columns: Columns, rows: int = 20, digits: int = 9) -> None:
    """Print the first `rows` rows of ``{heading: values}``, or all for 0, and count the rest."""
    click.echo(table_text(columns, rows, digits, " (--rows 0 prints all)"))


@contextmanager
def printing_aside() -> Iterator[None]:
    """Send what the user's function prints, here or in a worker, to standard error."""
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)
