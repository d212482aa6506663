"""The name under which scripts/install-ngspice.sh looks for the ngspice shared library."""

from harness.ngspice_library import find_library

__all__ = ["find_library"]
