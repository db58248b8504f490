"""How a package hands out its names: each is imported when it is first asked for.

A package lists its imports under ``if TYPE_CHECKING``, where type checkers and editors see them.
`lazy_exports` reads that same list.
"""

from __future__ import annotations

import ast
import sys
from collections.abc import Callable
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any


def lazy_exports(
    name: str, preload: tuple[ModuleType, ...] = ()
) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """Return ``__getattr__`` and ``__dir__`` for the module called `name`.

    The first use of any name also imports all that the packages in `preload` export.
    """
    module = sys.modules[name]
    loaded: dict[str, Any] = {}

    def find(export: str) -> Any:
        if export not in loaded:
            if export not in vars(module)["__all__"]:
                raise AttributeError(f"module {name!r} has no attribute {export!r}")
            for package in preload:
                exported(package)
            loaded.setdefault(export, getattr(import_module(_sources(module)[export]), export))
        return loaded[export]

    def names() -> list[str]:
        return [*module.__all__, *(key for key in vars(module) if key.startswith("_"))]

    return find, names


@cache
def exported(package: ModuleType) -> list[Any]:
    """Import and return all that a package exports."""
    return [getattr(package, export) for export in package.__all__]


@cache
def _sources(module: ModuleType) -> dict[str, str]:
    """Map each name that a module imports to where it comes from."""
    with open(str(module.__file__), "rb") as file:
        blocks = [node for node in ast.parse(file.read()).body if isinstance(node, ast.If)]
    imports = [node for block in blocks for node in block.body if isinstance(node, ast.ImportFrom)]
    return {alias.name: str(node.module) for node in imports for alias in node.names}
