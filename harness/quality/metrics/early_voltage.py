"""Output resistance in saturation, from straight lines through a wide part of each output curve.

Neighbouring points cannot show it, since a long device's current changes less between them than the noise does.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from harness.measurements.sweeps import Curve, Device, Sweeps

# Fractions of a curve's highest drain voltage, with room for rounding. Above them, impact ionisation sets in.
_WINDOW = (0.499, 0.801)
_LEAST_POINTS = 6
_LEAST_OVER_ONSET = 0.01
# A curve that rises by more than this fraction within the window has not saturated.
_MOST_RISE = 0.25
_RISE_OVER_NOISE = 10
# A card that is flat, or falls, is wrong by this factor and not by an infinite one.
_MOST_FACTOR = 100


@dataclass(frozen=True)
class SaturationRegion:
    """The part of an output curve in saturation. Currents are magnitudes, with an entry per row of the table."""

    rows: np.ndarray
    x: np.ndarray
    scatter: float
    """The relative noise: the standard deviation of the measured current about a parabola, over its mean."""

    def rise(self, current: np.ndarray) -> float:
        """How much a fitted straight line rises across the region, as a fraction of the mean current."""
        offset = self.x - self.x.mean()
        amps = current[self.rows]
        return float(offset @ amps / (offset @ offset) * self.span / max(amps.mean(), 1e-20))

    @property
    def span(self) -> float:
        return float(np.ptp(self.x))

    @property
    def uncertainty(self) -> float:
        """The standard error of the measured rise."""
        return self.scatter * self.span / float(np.std(self.x) * np.sqrt(len(self.x) - 3))

    def error(self, measured: np.ndarray, simulated: np.ndarray) -> float:
        """100 ln of the simulated Early voltage over the measured one."""
        ratio = self.rise(simulated) / self.rise(measured)
        return float(-100 * np.log(np.clip(ratio, 1 / _MOST_FACTOR, _MOST_FACTOR)))


def saturation_regions(sweeps: Sweeps, device: Device, widen: bool = False) -> Iterator[SaturationRegion]:
    """The region of each output curve that conducts and saturates, however noisy it is.

    With `widen`, a curve that has too few points in the usual window is used up to its end.
    """
    for curve in device.sweeping("vd"):
        region = _window(sweeps, curve, _WINDOW[1]) or (_window(sweeps, curve, 1.0) if widen else None)
        if region and region.rise(sweeps.current) < _MOST_RISE:
            yield region


def resolved_saturation_regions(sweeps: Sweeps, device: Device) -> list[SaturationRegion]:
    """The saturation regions whose rise is well above their noise."""
    return [
        each
        for each in saturation_regions(sweeps, device)
        if each.rise(sweeps.current) > _RISE_OVER_NOISE * each.scatter
    ]


def _window(sweeps: Sweeps, curve: Curve, top: float) -> SaturationRegion | None:
    vds = sweeps.vds[curve.rows]
    inside = (vds >= _WINDOW[0] * vds[-1]) & (vds <= top * vds[-1])
    rows, x = curve.rows[inside], curve.x[inside]
    current = sweeps.current[rows]
    if len(rows) < _LEAST_POINTS or current.min() < max(
        _LEAST_OVER_ONSET * sweeps.onset_current[rows[0]], sweeps.floor
    ):
        return None
    return SaturationRegion(rows, x, float(np.std(current - _parabola_fit(x.tobytes()) @ current) / current.mean()))


@lru_cache(maxsize=64)
def _parabola_fit(volts: bytes) -> np.ndarray:
    """The matrix that turns readings at these voltages into their best parabola. Most curves share their voltages."""
    x = np.frombuffer(volts)
    basis, _ = np.linalg.qr(np.vander((x - x.mean()) / np.ptp(x), 3))
    return basis @ basis.T
