"""The same readings under two labels. Two measurements never agree digit for digit, so one file is a copy."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from harness._util.summaries import some
from harness.core.limits import limit
from harness.measurements.screening.conflicts import Conflict
from harness.measurements.screening.readings import Suspect
from harness.measurements.sweeps import Device, Sweeps

_LEAST_VALUES = limit("screening.copy_min_values")
_SAME_RATIO = limit("screening.copy_same_ratio")


def copied_readings(sweeps: Sweeps, remaining: np.ndarray) -> Iterator[Suspect | Conflict]:
    """Nothing in the readings says which label is the true one, so all that disagree in W/L are left out."""
    owners: dict[tuple, dict[int, Device]] = defaultdict(dict)
    for device in sweeps.devices:
        for curve in device.curves:
            values = sweeps.current[curve.rows[remaining[curve.rows] & sweeps.usable[curve.rows]]]
            if len(np.unique(values)) >= _LEAST_VALUES:
                # Copies at two temperatures are found as a temperature without effect.
                owners[device.temp, values.tobytes()][id(device)] = device
    groups = {tuple(group): list(group.values()) for group in owners.values() if len(group) > 1}
    left_out: dict[int, Suspect] = {}
    harmless: dict[str, None] = {}
    for group in groups.values():
        if np.ptp([np.log(each.w * each.m / each.l) for each in group]) < _SAME_RATIO:
            harmless |= dict.fromkeys(each.label for each in group)
            continue
        for device in group:
            others = some([each.label for each in group if each is not device])
            reason = f"its readings are, digit for digit, those of {others}, so one is a copy with a wrong label"
            left_out[id(device)] = Suspect(device.label, reason, device.rows[remaining[device.rows]])
    yield from left_out.values()
    if harmless:
        message = (
            f"Some curves are, digit for digit, those of another device of the same W/L: {some(list(harmless))}. "
            "Unless they were simulated, they are copies, and hide the variation between devices."
        )
        yield Conflict(message, stops=False)
