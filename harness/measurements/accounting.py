"""What became of every drain current that was read: it was used, or it was left out for a named reason."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from harness.core.limits import limit
from harness.measurements.sweeps import MIN_VDS, USUAL_MIN_VDS, Sweeps
from harness.measurements.tidy.table import Exclusion, Measurements

# The error figures count weak inversion down to this many decades under its onset current, and a fit one decade more.
WEAK_DECADES = 4
_LARGE_SHARE = limit("coverage.large_share_left_out")


@dataclass(frozen=True)
class Readings:
    read: int
    used: int
    removed: tuple[Exclusion, ...]
    """Those that were taken out of the table."""
    ignored: tuple[Exclusion, ...]
    """Those that are still in it, and did not count."""

    @property
    def left_out(self) -> tuple[Exclusion, ...]:
        return (*self.removed, *self.ignored)

    def large_shares(self) -> list[str]:
        """A sentence for each reason that cost a large share, apart from screening, which speaks for itself."""
        large = [each for each in self.ignored if each.points > _LARGE_SHARE * self.read]
        return [f"{100 * each.points / self.read:.0f} % of the readings: {each.reason}." for each in large]

    def as_json(self) -> dict[str, Any]:
        return {"read": self.read, "used": self.used, "left_out": [each.as_json() for each in self.left_out]}


def account(read: Measurements, sweeps: Sweeps) -> Readings:
    """`sweeps` is what a fit has kept of the data that was `read`."""
    removed = tuple(each for each in sweeps.data.screened if each.removed_currents)
    return Readings(len(read.table), int(_used(sweeps).sum()), removed, ignored_readings(sweeps))


def ignored_readings(sweeps: Sweeps) -> tuple[Exclusion, ...]:
    above_floor = sweeps.driven & (sweeps.current >= sweeps.floor)
    low_drain = f"Vds is reversed, or under {1e3 * MIN_VDS:g} mV, or under {1e3 * USUAL_MIN_VDS:g} mV in a long sweep"
    masks = {
        low_drain: ~sweeps.driven,
        f"the current is under the noise floor of {sweeps.floor:g} A": sweeps.driven & ~above_floor,
        "the current is under the higher noise floor of its own device": above_floor & ~sweeps.usable,
        "off-state leakage hides the channel current": sweeps.usable & ~sweeps.above_leakage,
        f"the current is over {WEAK_DECADES + 1} decades under strong inversion": sweeps.above_leakage & ~_used(sweeps),
    }
    return tuple(Exclusion("points", reason, int(mask.sum())) for reason, mask in masks.items() if mask.any())


def _used(sweeps: Sweeps) -> np.ndarray:
    return sweeps.above_leakage & (sweeps.current >= 10.0 ** -(WEAK_DECADES + 1) * sweeps.onset_current)
