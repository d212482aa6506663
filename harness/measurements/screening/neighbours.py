"""Devices whose current is at odds with that of others of like size: mislabelled, or badly contacted."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import optimize

from harness.core.bias_points import BiasPoints
from harness.core.limits import limit
from harness.measurements.characteristics import on_row
from harness.measurements.screening.conflicts import Conflict
from harness.measurements.screening.populations import Populations
from harness.measurements.screening.readings import Suspect
from harness.measurements.sweeps import Device, Sweeps

OUTLIER_RATIO = limit("screening.outlier_ratio")
_TREND_MIN_DEVICES = limit("screening.trend_min_devices")
_TREND_NEIGHBOURS = int(limit("screening.trend_neighbours"))
_TREND_VARIATION = limit("screening.trend_variation")
_TREND_LENGTH_OFFSET = limit("screening.trend_length_offset")


def size_outliers(sweeps: Sweeps, remaining: np.ndarray) -> Iterator[Suspect | Conflict]:
    comparable: dict[tuple[float, ...], list[tuple[Device, int]]] = defaultdict(list)
    for device in sweeps.devices:
        if remaining[row := on_row(sweeps, device)] and sweeps.usable[row]:
            bias = (round(float(volts[row]), 1) for volts in (sweeps.vgs, sweeps.vds, sweeps.vbs))
            comparable[device.temp, *bias].append((device, row))
    suspect: dict[tuple, str] = {}
    for (temp, *_), group in comparable.items():
        if len(group) < _TREND_MIN_DEVICES:
            continue
        devices, rows = zip(*group, strict=True)
        if isinstance(reasons := _reasons(sweeps, devices, np.array(rows)), Conflict):
            yield reasons
            return
        # A wrong label is wrong at every temperature.
        only_at = None if temp == sweeps.tnom else temp
        suspect |= {
            (device.transistor, only_at): reason for device, reason in zip(devices, reasons, strict=True) if reason
        }
    for device in sweeps.devices:
        for only_at in (None, device.temp):
            if reason := suspect.get((device.transistor, only_at)):
                yield Suspect(device.label, reason, device.rows[remaining[device.rows]])
                break


def _reasons(sweeps: Sweeps, devices: Sequence[Device], rows: np.ndarray) -> list[str] | Conflict:
    """Why each device is to be left out; empty for those that are not."""
    points = sweeps.points[rows].as_parallel_fingers()
    density = np.log(sweeps.current[rows] / (points.w * points.m))
    residuals_from_trend = _trend_residuals(points.w, points.l, density, np.ones(len(rows), dtype=bool))
    outlying, excessive = np.abs(residuals_from_trend) > np.log(OUTLIER_RATIO), np.zeros(len(rows), dtype=bool)
    if two := Populations.of(np.exp(residuals_from_trend), outlying):
        if (impossible := two.impossible(sweeps, devices)) is not None:
            excessive = impossible
            residuals_from_trend = _trend_residuals(points.w, points.l, density, ~excessive)
        elif two.are_comparable_in_number:
            return Conflict(f"{sweeps.data.place(rows[two.second][0])}: {two.question(devices)}")
    ratios = _ratios(points, residuals_from_trend, excessive, has_second_group=two is not None)
    beyond = ", which is more than silicon can at that size and supply"
    return [
        f"it carries {ratio:.2g} times the current that its neighbours in size imply{beyond * bool(over)}"
        * bool(over or abs(np.log(ratio)) > np.log(OUTLIER_RATIO))
        for ratio, over in zip(ratios, excessive, strict=True)
    ]


def _ratios(
    points: BiasPoints, residuals_from_trend: np.ndarray, excessive: np.ndarray, has_second_group: bool
) -> np.ndarray:
    """Each current over the nearer of two expectations: the trend's, and that of the sound devices of like size."""
    good = np.flatnonzero((np.abs(residuals_from_trend) <= np.log(OUTLIER_RATIO)) & ~excessive)
    if not len(good) or (len(good) <= len(excessive) / 2 and not has_second_group):
        # Unless the sound ones are most, or far more than any other group, there is no telling which are wrong.
        return np.exp(residuals_from_trend * excessive)
    distances = np.hypot(*(np.log(side[:, None] / side[good]) for side in (points.w, points.l)))
    off_neighbours = residuals_from_trend - np.median(
        residuals_from_trend[good[np.argsort(distances, kind="stable")[:, :_TREND_NEIGHBOURS]]], axis=1
    )
    return np.exp(np.where(np.abs(residuals_from_trend) < np.abs(off_neighbours), residuals_from_trend, off_neighbours))


def _trend_residuals(w: np.ndarray, l: np.ndarray, density: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """About a current per width that falls as 1 / (L + L0), and may change somewhat at the narrow end.

    Only the `chosen` devices set it.
    """

    def residuals(x: np.ndarray) -> np.ndarray:
        level, saturation, narrow = x
        offset = l.min() * np.exp(saturation)
        priors = [narrow / 2, max(np.log(offset / _TREND_LENGTH_OFFSET), 0.0)]
        return np.append(density - level + np.log(l + offset) - narrow * w.min() / w, priors)

    # From the quartiles too, so that it settles on one of two like groups and not between them.
    starts = (
        [np.quantile((density + np.log(l + l.min() * np.exp(each)))[chosen], fraction), each, 0.0]
        for each, fraction in ((-2.0, 0.5), (0.0, 0.5), (1.5, 0.5), (0.0, 0.25), (0.0, 0.75))
    )
    bounds = ([-np.inf, -6, -0.7], [np.inf, 3, 0.7])
    fits = (
        optimize.least_squares(
            lambda x: residuals(x)[np.append(chosen, [True, True])],
            start,
            bounds=bounds,
            loss="cauchy",
            f_scale=_TREND_VARIATION,
        )
        for start in starts
    )
    return residuals(min(fits, key=lambda fit: fit.cost).x)[:-2]
