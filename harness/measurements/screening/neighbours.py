"""Devices whose current is at odds with that of others of like size: mislabelled, or badly contacted."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from harness._util.summaries import some
from harness.core.bias_points import BiasPoints
from harness.core.limits import limit
from harness.core.silicon import low_temperature_mobility_gain
from harness.measurements.characteristics import linear_transfer_curves, on_row
from harness.measurements.screening.conflicts import Conflict
from harness.measurements.screening.readings import Suspect
from harness.measurements.sweeps import Device, Sweeps

OUTLIER_RATIO = limit("screening.outlier_ratio")
_TREND_MIN_DEVICES = limit("screening.trend_min_devices")
_TREND_NEIGHBOURS = int(limit("screening.trend_neighbours"))
_TREND_VARIATION = limit("screening.trend_variation")
_TREND_LENGTH_OFFSET = limit("screening.trend_length_offset")
_GROUP_SPREAD = limit("screening.group_spread")
_GROUP_MIN_DEVICES = limit("screening.group_min_devices")
_GROUP_OUTLIER_FRACTION = limit("screening.group_outlier_fraction")
_UCOX_MAX_VDS = limit("screening.ucox_max_vds")
_MAX_UCOX_VDD = {1: limit("screening.max_ucox_vdd_n"), -1: limit("screening.max_ucox_vdd_p")}
_MOST_LISTED = 8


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
    if two := _TwoGroups.of(np.exp(residuals_from_trend), outlying):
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


@dataclass(frozen=True)
class _TwoGroups:
    """Masks over the devices that were compared."""

    first: np.ndarray
    second: np.ndarray
    factor: float
    """The second's current over the first's."""

    @classmethod
    def of(cls, ratios: np.ndarray, outlying: np.ndarray) -> "_TwoGroups | None":
        """`ratios` are the currents over the trend, and `outlying` marks those that are far off it."""
        near = outlying[:, None] & outlying & (np.abs(np.log(ratios[:, None] / ratios)) < np.log(_GROUP_SPREAD))
        second = near[near.sum(axis=1).argmax()]
        if second.sum() < _GROUP_MIN_DEVICES or (~outlying).sum() < _GROUP_MIN_DEVICES:
            return None
        return cls(~outlying, second, float(np.median(ratios[second]) / np.median(ratios[~outlying])))

    @property
    def are_comparable_in_number(self) -> bool:
        return bool(self.second.sum() >= _GROUP_OUTLIER_FRACTION * (self.first | self.second).sum())

    def impossible(self, sweeps: Sweeps, devices: Sequence[Device]) -> np.ndarray | None:
        """The group that carries more than silicon can, if the other does not."""
        excess = np.array([_ucox_over_limit(sweeps, device) for device in devices])
        lower, higher = (self.first, self.second) if self.factor > 1 else (self.second, self.first)
        if np.isnan(excess[lower]).all() or np.isnan(excess[higher]).all():
            return None
        return higher if np.nanmedian(excess[lower]) < 1 < np.nanmedian(excess[higher]) else None

    def question(self, devices: Sequence[Device]) -> str:
        first, second = (
            [each for each, inside in zip(devices, mask, strict=True) if inside] for mask in (self.first, self.second)
        )
        names = ", ".join(dict.fromkeys(repr(device.name) for device in second))
        return (
            f"The devices fall into two groups, and physics does not tell which is right. {len(second)} carry "
            f"{self.factor:.2g} times the current of {len(first)} others, for their sizes: {_listed(second)}; against "
            f'{_listed(first)}. Take the first with --where "device in ({names})", or the others with '
            f'--where "device not in ({names})". If one group has a wrong m or size, correct it with --devices.'
        )


def _listed(devices: Sequence[Device]) -> str:
    return some([device.name for device in devices], _MOST_LISTED)


def _ucox_over_limit(sweeps: Sweeps, device: Device) -> float:
    for curve in linear_transfer_curves(sweeps, device)[:1]:
        if (vds := sweeps.vds[curve.rows[0]]) < _UCOX_MAX_VDS * sweeps.vdd:
            # A high quantile of gm stands in for its peak, which noise would raise.
            gm = np.quantile(np.gradient(sweeps.current[curve.rows], curve.x), 0.85)
            ucox = gm / vds * device.l / (device.w * device.m)
            mobility_gain = low_temperature_mobility_gain(device.temp)
            return float(ucox * sweeps.vdd / (_MAX_UCOX_VDD[sweeps.polarity] * mobility_gain))
    return np.nan
