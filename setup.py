"""Compile the kernels. pyproject.toml has everything else, and docs/compiling.md the reasons."""

import os
import runpy
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

PACKAGES = ("markets", "equilibrium", "dynamics", "reductions", "marketeq")
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "initializedcheck": False,
    "cdivision": True,
    "auto_pickle": False,
}
# Without fused multiply-adds, every processor rounds as the interpreter does.
FLAGS = [] if sys.platform == "win32" else ["-O2", "-g0", "-ffp-contract=off"]
# Cython's support for array views, compiled once and not into every kernel.
SHARED = "markets._base._cython_shared"

binary_name = runpy.run_path("markets/_base/binaries.py")["binary_name"]


def extension(name, sources):
    """An optional extension that fails to compile is left out, and the install goes on."""
    return Extension(name, sources, extra_compile_args=FLAGS, optional=True)


kernels = [
    extension(binary_name(".".join(path.with_suffix("").parts), path), [str(path)])
    for package in PACKAGES
    for path in sorted(Path(package).rglob("*.py"))
    if "import cython" in path.read_text(encoding="utf-8").splitlines()
]
setup(
    ext_modules=cythonize(
        [extension(SHARED, []), *kernels],
        build_dir="build/cython",
        compiler_directives=DIRECTIVES,
        shared_utility_qualified_name=SHARED,
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
