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
    """Say whether every kernel module of some packages runs compiled, from its present source."""
    folders = [Path(str(package.__file__)).parent for package in packages]
    return not os.environ.get("MARKETEQ_INTERPRET") and all(
        _load(".".join(source.relative_to(folder.parent).with_suffix("").parts), source)
        for folder in folders
        for source in folder.rglob("*.py")
        if b"import cython" in source.read_bytes().splitlines()
    )


@cache
def _binary(module: str) -> ModuleType | None:
    return _load(module, Path(str(sys.modules[module].__file__)))


def _load(module: str, source: Path) -> ModuleType | None:
    try:
        return importlib.import_module(binary_name(module, source))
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
