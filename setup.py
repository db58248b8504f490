"""Compile the kernels. pyproject.toml has everything else, and docs/compiling.md the reasons."""

import os
import runpy
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import BaseError, CCompilerError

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
FLAGS = [] if sys.platform == "win32" else ["-O2", "-ftree-vectorize", "-g0", "-ffp-contract=off"]
# Cython's support for array views, compiled once and not into every kernel.
SHARED = "markets._base._cython_shared"

binary_name = runpy.run_path("markets/_base/binaries.py")["binary_name"]


class OptionalBuild(build_ext):
    """Leaves out what does not compile, so that the install goes on and it runs interpreted."""

    def run(self):
        super().run()
        if not self.inplace:  # Python started in this folder imports it, not the installed copy.
            self.copy_extensions_to_source()

    def build_extension(self, ext):
        ext.optional = True  # Or the copying would fail on a missing binary.
        try:
            super().build_extension(ext)
        except (CCompilerError, BaseError, OSError) as error:
            self.warn(f"{ext.name} was not compiled: {error}")


sources = {
    binary_name(".".join(path.with_suffix("").parts), path): [str(path)]
    for package in PACKAGES
    for path in sorted(Path(package).rglob("*.py"))
    if "import cython" in path.read_text(encoding="utf-8").splitlines()
}
extensions = [
    Extension(name, files, extra_compile_args=FLAGS)
    for name, files in {SHARED: [], **sources}.items()
]
setup(
    ext_modules=cythonize(
        extensions,
        build_dir="build/cython",
        compiler_directives=DIRECTIVES,
        shared_utility_qualified_name=SHARED,
    ),
    cmdclass={"build_ext": OptionalBuild},
    options={"build_ext": {"parallel": os.cpu_count()}},
)
