"""Which release of ngspice is loaded, and the behaviour that differs between releases."""

import re
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from harness.core.ngspice_library import find_library
from harness.errors import InputError

# The release that the tests run against. It is also assumed if ngspice is not installed.
TESTED = 39
# For each family, the parameters that release 39 lacks, with the first release that is known to have them.
_NEWER_PARAMETERS = {
    "bsim4": dict.fromkeys(("ketac", "lketac", "wketac", "pketac"), 45),
    **{family: dict.fromkeys(("nlev", "gdsnoi"), 46) for family in ("level1", "level2", "level3")},
}
# This runs in a separate process, since the library cannot be started twice and reads .spiceinit when it starts.
_VERSION_SCRIPT = """
import ctypes as c, sys
for name in sys.argv[2:] * 2:
    try: c.CDLL(name)
    except OSError: pass
show = c.CFUNCTYPE(c.c_int, c.c_char_p, c.c_int, c.c_void_p)(lambda text, *_: print(text, flush=True) or 0)
leave = c.CFUNCTYPE(c.c_int)(lambda: 0)
library = c.CDLL(sys.argv[1])
library.ngSpice_Init(show, None, leave, None, None, None, None)
library.ngSpice_Command(b"version -f")
"""


@dataclass(frozen=True)
class Release:
    number: int

    @property
    def last_bin_wins(self) -> bool:
        """Whether the last of two bins that cover a size is used. Earlier releases use the first."""
        return self.number >= 42

    @property
    def reads_atto(self) -> bool:
        """Whether the suffix `a` of a model's value means 1e-18. Earlier releases ignore it, like a unit."""
        return self.number >= 42

    @property
    def gate_current_uses_terminal_voltages(self) -> bool:
        """BSIM4.8.3 takes Vgs and Vgs - Vbs where 4.8.2 took effective voltages, whatever `version` says."""
        return self.number >= 45

    def lacks(self, family: str, parameter: str) -> bool:
        """Whether only a later release has the parameter."""
        return self.number < _NEWER_PARAMETERS.get(family, {}).get(parameter, 0)


def newer_parameters(family: str) -> frozenset[str]:
    """The parameters that a later release has and release 39 lacks."""
    return frozenset(_NEWER_PARAMETERS.get(family, ()))


def loaded_release() -> Release:
    """The release of the ngspice library in use. It is queried once in each process."""
    return Release(_loaded_number())


@cache
def _loaded_number() -> int:
    try:
        library = find_library()
    except InputError:
        return TESTED
    # An unpacked copy has the libraries that it needs in the same folder.
    unpacked = Path(library).parent == Path(sys.prefix, "lib", "ngspice")
    dependencies = sorted(map(str, Path(library).parent.glob("lib*.so.*"))) if unpacked else []
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, ".spiceinit").touch()
        command = [sys.executable, "-I", "-S", "-c", _VERSION_SCRIPT, library, *dependencies]
        try:
            printed = subprocess.run(command, cwd=folder, capture_output=True, timeout=60, check=False).stdout
        except (OSError, subprocess.TimeoutExpired):
            printed = b""
    found = re.search(rb"ngspice-(\d+)", printed)
    if not found:
        raise InputError(f"{library} does not report its release. Set NGSPICE_LIBRARY_PATH to another copy.")
    return int(found[1])
