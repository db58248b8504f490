"""The four packages behind ``marketeq``. Their names are plain, so a user's file can hide one."""

from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

_OWN_FOLDERS = {  # By which each package is told from another of the same name.
    "markets": "_base",
    "equilibrium": "_checks",
    "dynamics": "_engine",
    "reductions": "_instances",
}


def _import_ours(name: str) -> ModuleType:
    spec = find_spec(name)
    if spec and spec.origin and not Path(spec.origin).with_name(_OWN_FOLDERS[name]).is_dir():
        raise ImportError(
            f"{spec.origin} hides marketeq's own package {name!r}. Rename that file or its "
            "package, or uninstall the project that it came with.",
            name=name,
        )
    return import_module(name)


PACKAGES = tuple(map(_import_ours, _OWN_FOLDERS))
