"""Choosing the devices that a result plots."""

from collections.abc import Sequence
from numbers import Integral

from harness.errors import InputError, suggest
from harness.measurements.sweeps import Device, Sweeps

Chosen = str | int | Sequence[str | int] | None
_MOST_DEVICES = 12


def chosen_devices(sweeps: Sweeps, chosen: Chosen, ranked: Sequence[int]) -> list[Device]:
    """Those that are named or numbered, or else the first, the middle and the last of `ranked`."""
    devices = sweeps.devices
    if chosen is None:
        return [devices[row] for row in dict.fromkeys(ranked[at] for at in (0, len(ranked) // 2, -1))]
    found = []
    for each in [chosen] if isinstance(chosen, str | int | Integral) else chosen:
        if isinstance(each, str):
            if not (named := [device for device in devices if device.name == each]):
                raise InputError(
                    f"No device is called {each!r}. {suggest(each, dict.fromkeys(d.name for d in devices))}"
                )
            found += named
        elif 0 <= each < len(devices):
            found.append(devices[each])
        else:
            raise InputError(f"The table of devices has no row {each}. Give 0 to {len(devices) - 1}, or a name.")
    if not 0 < len(found) <= _MOST_DEVICES:
        raise InputError(f"That is {len(found)} devices and temperatures. Choose 1 to {_MOST_DEVICES}, by their rows.")
    return found
