"""How a package hands out its names: each is imported when it is first asked for.

A package lists its imports under ``if TYPE_CHECKING``, where type checkers and editors see them.
`lazy_exports` reads that same list.
"""

from __future__ import annotations

import ast
import sys
from collections.abc import Callable
from contextvars import ContextVar
from functools import cache, wraps
from importlib import import_module
from types import FunctionType, ModuleType
from typing import Any

Observer = Callable[[Callable[..., Any], tuple[Any, ...], dict[str, Any]], Any]
"""Makes a call in its caller's place, given the function, the arguments and the keywords."""

OBSERVER: ContextVar[Observer | None] = ContextVar("observer", default=None)
"""While it is set, every call of a public function goes through it."""


def lazy_exports(
    name: str, preload: Callable[[], object] = tuple
) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """Return ``__getattr__`` and ``__dir__`` for the module called `name`.

    The first use of any name also calls `preload`.
    """
    module = sys.modules[name]
    loaded: dict[str, Any] = {}

    def find(export: str) -> Any:
        if export not in loaded:
            if export not in vars(module)["__all__"]:
                raise AttributeError(f"module {name!r} has no attribute {export!r}")
            preload()
            loaded.setdefault(export, _load(module, export))
        return loaded[export]

    def names() -> list[str]:
        return [*module.__all__, *(key for key in vars(module) if key.startswith("_"))]

    return find, names


@cache
def exported(package: ModuleType) -> list[Any]:
    """Import and return all that a package exports."""
    return [getattr(package, export) for export in package.__all__]


def observed(function: Callable[..., Any]) -> Callable[..., Any]:
    """Return a function that does the same, through the `OBSERVER` if there is one."""

    @wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        observer = OBSERVER.get()
        return function(*args, **kwargs) if observer is None else observer(function, args, kwargs)

    return call


def _load(module: ModuleType, export: str) -> Any:
    source = _sources(module)[export]
    thing = getattr(import_module(source), export)
    made_public_here = "._" in source and "._" not in module.__name__
    if made_public_here and isinstance(thing, FunctionType):
        thing = observed(thing)
        thing.__module__ = module.__name__  # So that pickle finds this one, in a worker too.
    return thing


@cache
def _sources(module: ModuleType) -> dict[str, str]:
    """Map each name that a module imports to where it comes from."""
    with open(str(module.__file__), "rb") as file:
        blocks = [node for node in ast.parse(file.read()).body if isinstance(node, ast.If)]
    imports = [node for block in blocks for node in block.body if isinstance(node, ast.ImportFrom)]
    return {alias.name: str(node.module) for node in imports for alias in node.names}
