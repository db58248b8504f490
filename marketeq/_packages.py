"""The four packages behind ``marketeq``. Their names are plain, so a user's file can hide one."""

from functools import cache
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


@cache
def load_library() -> None:
    """Import the public names and the commonest solvers, so that a first solve waits for nothing.

    The command does not call this, and imports only what it needs.
    """
    from markets._base.exports import exported
    from markets._base.kinds import CONSTANT_ELASTICITY, LINEAR
    from markets._base.threads import serial_blas

    for package in PACKAGES:
        exported(package)
    for kind in (LINEAR, CONSTANT_ELASTICITY):
        place = kind.code["solve"]
        for solver in [place] if isinstance(place, str) else place.values():
            import_module(solver.partition(":")[0])
    with serial_blas():  # Its first use searches the process for libraries.
        pass
