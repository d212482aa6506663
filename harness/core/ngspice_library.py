"""Finding the ngspice shared library."""

import ctypes
import os
import sys
from contextlib import suppress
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
    own = _unpacked(Path(sys.prefix, "lib", "ngspice"))
    for name in [chosen] if chosen else [*own, *_SYSTEM_NAMES]:
        try:
            ctypes.CDLL(name)
        except OSError:
            continue
        if chosen and os.sep in chosen:
            # Workers inherit this variable but run in another folder, so the path must be absolute.
            name = os.environ["NGSPICE_LIBRARY_PATH"] = str(Path(chosen).resolve())
        return name
    command = "brew install libngspice" if sys.platform == "darwin" else "sudo apt-get install libngspice0"
    problem = f"NGSPICE_LIBRARY_PATH={chosen} cannot be loaded" if chosen else "The ngspice library is not installed"
    raise InputError(f"{problem}. Install it with `{command}`, or set NGSPICE_LIBRARY_PATH to the library's file.")


def _unpacked(folder: Path) -> list[str]:
    """The copy that scripts/install-ngspice.sh unpacks without root, with the libraries that it needs loaded first."""
    libraries = sorted(folder.glob("lib*.so.*"))
    # Load them twice, since they may depend on each other.
    for library in 2 * [path for path in libraries if not path.name.startswith("libngspice")]:
        with suppress(OSError):
            ctypes.CDLL(str(library))
    return [str(path) for path in libraries if path.name.startswith("libngspice")]
