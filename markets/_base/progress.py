"""Telling someone who waits what is going on: progress bars."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from markets._base.deadline import check_deadline

Tick = Callable[[int], object]


@contextmanager
def progress_bar(
    description: str, total: int | None = None, show: bool | None = None, unit: str = "step"
) -> Iterator[Tick]:
    """Yield ``tick(count)``, which also checks the deadline.

    `show` forces the bar on or off; by default it needs a terminal, and work that proves long.
    """
    if not (show or (show is None and _on_terminal())):
        yield lambda count: check_deadline()
        return
    from tqdm import tqdm

    with tqdm(desc=description, total=total, unit=unit, delay=0 if show else 1, leave=False) as bar:

        def tick(count: int) -> None:
            bar.update(count)
            check_deadline()

        yield tick


def _on_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()
