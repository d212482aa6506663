"""The names that a recipe's expressions may use, and what a region of the data covers."""

from functools import cached_property
from typing import Any

import numpy as np

from harness._util.expressions import number, select
from harness.core.bias_points import BiasPoints
from harness.fitting.cost.stage import Stage
from harness.measurements.characteristics import SizeClasses, saturated
from harness.measurements.kind import CvLeakageData
from harness.measurements.kinds import parasitics_of
from harness.measurements.screening.replicates import by_row
from harness.measurements.sweeps import HIGH_VDS, Sweeps
from harness.native.bsim4.stress import edge_nearness


class Regions:
    def __init__(self, sweeps: Sweeps, self_heating: bool = False) -> None:
        self.sweeps = sweeps
        self.self_heating = self_heating
        self._covered: dict[bytes, dict[str, Any]] = {}

    @cached_property
    def variables(self) -> dict[str, Any]:
        sweeps, points = self.sweeps, self.sweeps.points
        sizes = SizeClasses.of([device for device in sweeps.devices if device.temp == sweeps.tnom])
        swept = np.full(len(points), "", dtype=object)
        for curve in (curve for device in sweeps.devices for curve in device.curves):
            swept[curve.rows] = curve.swept
        return {name: sweeps.data.table[name].to_numpy() for name in sweeps.data.table} | {
            **dict(zip(("replicates", "scatter"), by_row(sweeps), strict=True)),
            "vgs": sweeps.vgs,
            "vds": sweeps.vds,
            "vbs": sweeps.vbs,
            "current": sweeps.current,
            "vdd": sweeps.vdd,
            "tnom": sweeps.tnom,
            "nominal": points.temp == sweeps.tnom,
            "large": (points.finger_width == sizes.large_w) & (points.l == sizes.large_l),
            "wide": points.finger_width >= sizes.wide_from,
            "long": points.l >= sizes.long_from,
            "strong": sweeps.strong,
            "saturated": saturated(sweeps),
            "transfer": swept == "vg",
            "output": swept == "vd",
        }

    @cached_property
    def parasitics(self) -> dict[str, CvLeakageData]:
        return parasitics_of(self.sweeps)

    def weights(self, stage: Stage) -> np.ndarray:
        """The weight of each point of the stage's data; zero outside its region."""
        if stage.data == "id":
            variables = self.variables
            inside = np.ones(len(self.sweeps.points), dtype=bool)
        else:
            variables = self._parasitic_variables(self.parasitics[stage.data])
            inside = self.parasitics[stage.data].counted
        if stage.where:
            inside = inside & select(stage.where, variables, f"{stage.place}: where", len(inside))
        return inside * _weight(stage.weight or "1", variables, f"{stage.place}: weight")

    def target_weights(self, stage: Stage) -> dict[str, np.ndarray]:
        """Further factors on each point, for the targets that have their own."""
        place = f"{stage.place}: weight_of"
        return {target: _weight(expression, self.variables, place) for target, expression in stage.weight_of.items()}

    def _parasitic_variables(self, data: CvLeakageData) -> dict[str, Any]:
        points = data.points
        return {name: getattr(points, name) for name in ("w", "l", "m", "temp")} | {
            "vgs": data.vgs,
            "vds": data.polarity * (points.vd - points.vs),
            "vbs": data.polarity * (points.vb - points.vs),
            "vdd": self.sweeps.vdd,
            "tnom": self.sweeps.tnom,
            "replicates": 1.0,
            "scatter": 0.0,
            "nominal": points.temp == self.sweeps.tnom,
            "long": points.l >= points.l[data.inversion].max(initial=0.0) / 4,
            "inversion": data.inversion,
            "overlap": data.overlap,
        }

    def coverage(self, data: str, chosen: np.ndarray) -> dict[str, Any]:
        """What the chosen points vary, for `only_if` and for the `needs` of parameter tables."""
        if data == "id":
            return self._channel_coverage(chosen) | {"shapes": 0}
        points = self.parasitics[data].points[chosen]
        return self._channel_coverage(self.sweeps.usable) | {
            "lengths": _distinct(np.log(points.l), 0.05),
            "widths": _distinct(np.log(points.finger_width), 0.05),
            "temperatures": _distinct(points.temp, 5.0),
            "shapes": _distinct(np.log((points.detail("pd") + 1e-12) / (points.detail("ad") + 1e-18)), 0.7),
        }

    def _channel_coverage(self, chosen: np.ndarray) -> dict[str, Any]:
        key = chosen.tobytes()
        if key not in self._covered:
            self._covered[key] = self._counted_coverage(chosen)
        return self._covered[key]

    def _counted_coverage(self, chosen: np.ndarray) -> dict[str, Any]:
        sweeps, variables = self.sweeps, self.variables
        chosen = chosen & sweeps.above_leakage
        points = sweeps.points[chosen]
        lengths, widths = _distinct(np.log(points.l), 0.05), _distinct(np.log(points.finger_width), 0.05)
        sizes = len(np.unique(points.finger_width + 1j * points.l))
        in_saturation = chosen & sweeps.strong & variables["saturated"]
        return {
            "heated": self.self_heating,
            "lengths": lengths,
            "widths": widths,
            "sizes": sizes,
            # Sizes beyond one row of lengths and one column of widths: only they show how the two interact.
            "corners": _corners(points.finger_width, points.l),
            **_layout_coverage(points),
            "temperatures": _distinct(points.temp, 5.0),
            "heated_lengths": _distinct(np.log(points.l[points.temp != sweeps.tnom]), 0.05),
            "gates": _distinct(sweeps.vgs[chosen & sweeps.strong], 0.02),
            "drains": _distinct(sweeps.vds[chosen], 0.02),
            "bodies": _distinct(sweeps.vbs[chosen], 0.05),
            "saturated_bodies": _distinct(sweeps.vbs[chosen & (sweeps.vds > HIGH_VDS)], 0.05),
            "weak": bool((chosen & (sweeps.current < 0.25 * sweeps.onset_current)).any()),
            "saturation": _distinct(sweeps.vds[in_saturation], 0.02) > 0 and sweeps.vds[in_saturation].max() > HIGH_VDS,
            "output": bool((in_saturation & variables["output"]).any()),
        }


def _layout_coverage(points: BiasPoints) -> dict[str, int]:
    stressed = points[points.stressed]
    nearness = np.log(edge_nearness(stressed)) if len(stressed) else np.zeros(0)
    sizes = stressed.finger_width + 1j * stressed.l
    # Only a size that was measured with several layouts shows how stress depends on size.
    series = np.array([size for size in np.unique(sizes) if np.ptp(nearness[sizes == size]) > 0.05], dtype=complex)
    unstated = len(stressed) < len(points)
    squares = points.detail("nrd") + points.detail("nrs")
    return {
        "layouts": _distinct(nearness, 0.05),
        "unstated_layouts": int(unstated),
        "layout_lengths": _distinct(np.log(series.imag), 0.05),
        "layout_widths": _distinct(np.log(series.real), 0.05),
        "squares": _distinct(np.log(squares[~np.isnan(squares)] + 1e-3), 0.05),
    }


def _weight(expression: str, variables: dict[str, Any], place: str) -> np.ndarray:
    return np.nan_to_num(np.abs(number(expression, variables, place)), posinf=0.0)


def _distinct(values: np.ndarray, resolution: float) -> int:
    """How many values there are, if those closer than `resolution` count as one."""
    count, last = 0, -np.inf
    for value in np.unique(values).tolist():
        if value - last >= resolution:
            count, last = count + 1, value
    return count


def _corners(w: np.ndarray, l: np.ndarray) -> int:
    """How many sizes are both short and narrow."""
    sizes = np.unique(w + 1j * l)
    if len(sizes) <= 3:
        return 0
    return int(((sizes.real < w.max() / 2) & (sizes.imag < l.max() / 2)).sum())
