"""Finding the machine code of a kernel.

A kernel module is one that imports ``cython``. Imported, it is plain Python, which checks its
indices and takes rationals. The build also compiles it, into a binary that lies beside it.
"""

from __future__ import annotations

import importlib
import os
import sys
import warnings
from collections.abc import Iterable
from functools import cache
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

from markets._base.binaries import binary_name

KernelT = TypeVar("KernelT", bound=Any)

_LARGE = 50_000  # Entries from which an interpreted kernel keeps a user waiting.


def compiled(kernel: KernelT, size: int) -> KernelT:
    """Return the compiled form of a function or class, for an input of `size` entries.

    Where there is none, or ``MARKETEQ_INTERPRET`` is set, the kernel itself is returned.
    """
    if os.environ.get("MARKETEQ_INTERPRET"):
        return kernel
    if binary := _binary(kernel.__module__):
        return getattr(binary, kernel.__name__)
    if size >= _LARGE:
        _warn_once()
    return kernel


def all_compiled(packages: Iterable[ModuleType]) -> bool:
    """Say whether every kernel module of some packages has a binary of its present source."""
    sources = [path for package in packages for path in Path(package.__path__[0]).rglob("*.py")]
    needed = [
        (binary_name(source.stem, source), source.parent)
        for source in sources
        if b"import cython" in source.read_bytes().splitlines()
    ]
    needed.append(("_cython_shared", Path(__file__).parent))  # Every binary imports this one.
    found = all(PathFinder.find_spec(name, [str(folder)]) for name, folder in needed)
    return found and not os.environ.get("MARKETEQ_INTERPRET")


@cache
def _binary(module: str) -> ModuleType | None:
    try:
        return importlib.import_module(binary_name(module, Path(str(sys.modules[module].__file__))))
    except ImportError:
        return None


@cache
def _warn_once() -> None:
    warnings.warn(
        "this is slow because marketeq's inner loops are not compiled: it was installed without a "
        "C compiler or Python's headers, or edited since. Install those (on Debian, gcc and "
        "python3-dev), and then install marketeq again, with pip's --no-cache-dir.",
        RuntimeWarning,
        stacklevel=1,
    )
