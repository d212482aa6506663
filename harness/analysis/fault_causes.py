"""The likeliest cause of a device's disagreement with a card: the one laboratory mistake that explains most of it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from harness._util.units import micrometres
from harness.analysis.sampling import log_weights, sampled_rows
from harness.cards.card import Card
from harness.cards.engine import currents
from harness.core.bias_points import BiasPoints
from harness.core.limits import limit
from harness.errors import SimulationError
from harness.measurements.sweeps import Device, Sweeps
from harness.native.engine import NativeEngine

_POINTS_PER_DEVICE = 60
_UNEXPLAINED = limit("outliers.unexplained")
_GRID_STEPS, _REFINEMENTS = 9, 5
_UNIT_FACTORS = (1e-6, 1e-3, 1e3, 1e6)


@dataclass(frozen=True)
class _Cause:
    misfit: float
    words: str


def likeliest_cause(card: Card, sweeps: Sweeps, devices: Sequence[Device]) -> str:
    """A clause for the user. The card has a native model, and was fitted without the devices."""
    trial = _Trial(replace(card, bins=()), sweeps, devices)
    best = min(trial.causes(), key=lambda each: each.misfit)
    if best.misfit > _UNEXPLAINED * trial.misfit(trial.points):
        return "no single mistake explains it, so it may be another kind of transistor"
    return f"the likeliest cause is {best.words}"


class _Trial:
    """Simulates what the transistor would really have seen, had a mistake been made."""

    def __init__(self, card: Card, sweeps: Sweeps, devices: Sequence[Device]) -> None:
        rows = np.concatenate([sampled_rows(sweeps, device, _POINTS_PER_DEVICE) for device in devices])
        self.card, self.sweeps = card, sweeps
        self.points, self.measured = sweeps.points[rows], sweeps.current[rows]
        self.weights = log_weights(sweeps.strong[rows])

    def misfit(self, points: BiasPoints, factor: float = 1.0, leak: np.ndarray | float = 0.0) -> float:
        try:
            simulated = factor * self.card.polarity * currents(NativeEngine(), self.card, points) + leak
        except SimulationError:
            return np.inf
        errors = self.weights * np.log(np.maximum(simulated, self.sweeps.floor / 10) / self.measured)
        return float(np.sqrt(np.mean(errors**2)))

    def causes(self) -> Iterator[_Cause]:
        points, sign = self.points, self.card.polarity
        yield _Cause(self.misfit(replace(points, vb=points.vs)), "a body that is tied to the source")
        yield _Cause(self.misfit(replace(points, w=points.l, l=points.w)), "that W and L are swapped")
        yield _Cause(self.misfit(replace(points, vg=points.vd, vd=points.vg)), "that Vg and Vd are swapped")
        misfit, power = _minimum(lambda power: self.misfit(points, 10**power), -7, 7)
        is_unit = any(abs(power - np.log10(each)) < 0.1 for each in _UNIT_FACTORS)
        wrong = "unit of current" if is_unit else "W or m"
        yield _Cause(misfit, f"a wrong {wrong}, since it carries {10**power:.3g} times the current")
        misfit, power = _minimum(lambda power: self.misfit(replace(points, l=points.l * 10**power)), -1, 1)
        length = micrometres(float(f"{points.l[0] * 10**power:.2g}"))
        yield _Cause(misfit, f"a wrong length, since it behaves as if L were {length} µm")
        misfit, temp = _minimum(lambda temp: self.misfit(replace(points, temp=0 * points.temp + temp)), -60, 180)
        yield _Cause(misfit, f"a wrong temperature, since it behaves as at {temp:.0f} °C")
        reach = self.sweeps.vdd / 3
        misfit, volts = _minimum(lambda volts: self.misfit(points.shifted("vg", -sign * volts)), -reach, reach)
        yield _Cause(misfit, f"another kind of transistor, since its |Vth| is off by {1e3 * volts:+.0f} mV")
        yield from self._resistances()

    def _resistances(self) -> Iterator[_Cause]:
        points, sign = self.points, self.card.polarity
        vds = sign * (points.vd - points.vs)
        least = float((vds / self.measured).min())
        for terminal, name, direction in (("vs", "source", sign), ("vd", "drain", -sign)):

            def behind(ohms: float, terminal: str = terminal, direction: int = direction) -> float:
                inner = getattr(points, terminal) + direction * ohms * self.measured
                return self.misfit(replace(points, **{terminal: inner}))

            misfit, ohms = _minimum(behind, 0, least)
            yield _Cause(misfit, f"a poor contact, of about {float(f'{ohms:.2g}'):g} Ω at the {name}")
        misfit, power = _minimum(lambda power: self.misfit(points, leak=vds / least / 10**power), 0, 6)
        yield _Cause(misfit, f"a leak of about {least * 10**power:.2g} Ω from drain to source")


def _minimum(function: Callable[[float], float], low: float, high: float) -> tuple[float, float]:
    """The least value and its place, on ever finer grids. A card may not be simulable over all of the span."""
    for _ in range(_REFINEMENTS):
        grid = np.linspace(low, high, _GRID_STEPS)
        values = [function(float(each)) for each in grid]
        best = int(np.argmin(values))
        low, high = grid[max(best - 1, 0)], grid[min(best + 1, _GRID_STEPS - 1)]
    return values[best], float(grid[best])
