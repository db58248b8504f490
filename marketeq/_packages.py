"""The four packages behind ``marketeq``. Their names are plain, so a user's file can hide one."""

from importlib import import_module
from importlib.util import find_spec
from types import ModuleType


def _import_ours(name: str) -> ModuleType:
    spec = find_spec(name)
    if spec and spec.origin and not spec.submodule_search_locations:
        raise ImportError(
            f"{spec.origin} hides marketeq's own package {name!r}. Rename that file.", name=name
        )
    return import_module(name)


PACKAGES = tuple(map(_import_ours, ("markets", "equilibrium", "dynamics", "reductions")))
