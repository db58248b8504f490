"""What the binary of a kernel module is called. The build and the loader both ask here."""

import zlib
from pathlib import Path


def binary_name(module: str, source: Path) -> str:
    """Name a binary after all that it is compiled from, so that a stale one is never found."""
    types = Path(__file__).with_name("c_types.pxd")
    return f"{module}_{zlib.crc32(source.read_bytes() + types.read_bytes()):08x}"
