"""Finding the ngspice shared library."""

import ctypes
import os
import sys
from pathlib import Path

from harness.errors import InputError

_SYSTEM_NAMES = (
    "libngspice.so.0",
    "libngspice.so",
    "libngspice.dylib",
    "/opt/homebrew/lib/libngspice.dylib",
    "/usr/local/lib/libngspice.dylib",
)


def find_library() -> str:
    """A name that the dynamic loader accepts: the user's choice, the environment's own copy, or the system's."""
    chosen = os.environ.get("NGSPICE_LIBRARY_PATH")
    own = sorted(str(path) for path in Path(sys.prefix, "lib").glob("libngspice.*"))
    for name in [chosen] if chosen else [*own, *_SYSTEM_NAMES]:
        try:
            ctypes.CDLL(name)
        except OSError:
            continue
        return str(Path(name).resolve()) if os.sep in name else name
    command = "brew install libngspice" if sys.platform == "darwin" else "sudo apt-get install libngspice0"
    problem = f"NGSPICE_LIBRARY_PATH={chosen} cannot be loaded" if chosen else "The ngspice library is not installed"
    raise InputError(f"{problem}. Install it with `{command}`, or set NGSPICE_LIBRARY_PATH to the library's file.")
