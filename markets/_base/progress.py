"""Telling someone who waits what is going on: progress bars, and a notice given once."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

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


class Notice:
    """A line on standard error that is printed at most once, and only in a terminal or notebook."""

    def __init__(self) -> None:
        self._unsaid: Any = threading.Lock()
        self._said = False

    def is_due(self) -> bool:
        """Say whether the line is still unsaid, and someone would see it."""
        in_notebook = hasattr(sys.stderr, "pub_thread")  # The mark of a Jupyter kernel's stream.
        return (in_notebook or _on_terminal()) and not self._said

    def say(self, text: str) -> None:
        """Print `text` above any progress bar, unless something has been said already."""
        if self.is_due() and self._unsaid.acquire(False):
            from tqdm import tqdm

            self._said = True
            with suppress(OSError):
                tqdm.write(text, file=sys.stderr, nolock=True)


COMPILING = Notice()
