"""Devices whose on-current does not fit the trend over size, because they are mislabelled or badly contacted."""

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


def size_outliers(sweeps: Sweeps, remaining: np.ndarray) -> Iterator[Suspect | Conflict]:
    """Compare the on-currents of the devices that were measured at the same bias and temperature."""
    comparable: dict[tuple[float, ...], list[tuple[Device, int]]] = defaultdict(list)
    for device in sweeps.devices:
        row = on_row(sweeps, device)
        if remaining[row] and sweeps.usable[row]:
            bias = (round(float(volts[row]), 1) for volts in (sweeps.vgs, sweeps.vds, sweeps.vbs))
            comparable[device.temp, *bias].append((device, row))
    suspect: dict[tuple, str] = {}
    for (temp, *_), group in comparable.items():
        if len(group) < _TREND_MIN_DEVICES:
            continue
        devices, rows = zip(*group, strict=True)
        reasons = _reasons(sweeps, devices, np.array(rows))
        if isinstance(reasons, Conflict):
            yield reasons
            return
        # A wrong label is wrong at every temperature.
        only_at = None if temp == sweeps.tnom else temp
        suspect |= {
            (device.transistor, only_at): reason for device, reason in zip(devices, reasons, strict=True) if reason
        }
    for device in sweeps.devices:
        for only_at in (None, device.temp):
            reason = suspect.get((device.transistor, only_at))
            if reason:
                yield Suspect(device.label, reason, device.rows[remaining[device.rows]])
                break


def _reasons(sweeps: Sweeps, devices: Sequence[Device], rows: np.ndarray) -> list[str] | Conflict:
    """For each device, why it is left out, or an empty string if it is kept."""
    points = sweeps.points[rows].as_parallel_fingers()
    log_density = np.log(sweeps.current[rows] / (points.w * points.m))
    residuals = _trend_residuals(points.w, points.l, log_density, np.ones(len(rows), dtype=bool))
    unphysical = np.zeros(len(rows), dtype=bool)
    groups = _TwoGroups.of(np.exp(residuals), np.abs(residuals) > np.log(OUTLIER_RATIO))
    if groups:
        unphysical_group = groups.unphysical(sweeps, devices)
        if unphysical_group is not None:
            unphysical = unphysical_group
            residuals = _trend_residuals(points.w, points.l, log_density, ~unphysical)
        elif groups.are_comparable_in_number:
            return Conflict(f"{sweeps.data.place(rows[groups.second][0])}: {groups.question(devices)}")
    ratios = _ratios(points, residuals, unphysical, has_second_group=groups is not None)
    reasons = []
    for ratio, is_unphysical in zip(ratios, unphysical, strict=True):
        reason = f"it carries {ratio:.2g} times the current expected from devices of similar size"
        if is_unphysical:
            reasons.append(f"{reason}, which is more than silicon can carry at that size and supply")
        elif abs(np.log(ratio)) > np.log(OUTLIER_RATIO):
            reasons.append(reason)
        else:
            reasons.append("")
    return reasons


def _ratios(points: BiasPoints, residuals: np.ndarray, unphysical: np.ndarray, has_second_group: bool) -> np.ndarray:
    """Each current over the nearer of two estimates: the trend, and the good devices of similar size."""
    good = np.flatnonzero((np.abs(residuals) <= np.log(OUTLIER_RATIO)) & ~unphysical)
    if not len(good) or (len(good) <= len(unphysical) / 2 and not has_second_group):
        # Unless the good devices are a majority, or far outnumber any other group, only physics can tell them apart.
        return np.exp(np.where(unphysical, residuals, 0.0))
    distances = np.hypot(*(np.log(side[:, None] / side[good]) for side in (points.w, points.l)))
    nearest = good[np.argsort(distances, kind="stable")[:, :_TREND_NEIGHBOURS]]
    from_neighbours = residuals - np.median(residuals[nearest], axis=1)
    return np.exp(np.where(np.abs(residuals) < np.abs(from_neighbours), residuals, from_neighbours))


def _trend_residuals(w: np.ndarray, l: np.ndarray, density: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """The residuals of the logarithm of current per width, from a robust fit to the `chosen` devices.

    The trend falls as 1 / (L + L0), and has a small narrow-width term.
    """

    def residuals(x: np.ndarray) -> np.ndarray:
        level, log_offset, narrow = x
        offset = l.min() * np.exp(log_offset)
        priors = [narrow / 2, max(np.log(offset / _TREND_LENGTH_OFFSET), 0.0)]
        return np.append(density - level + np.log(l + offset) - narrow * w.min() / w, priors)

    # Starting from the quartiles too makes the fit settle on one of two groups of equal size, and not between them.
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
    """Two groups of devices, each consistent in itself. The larger is not always the correct one.

    `first` and `second` are masks over the devices that were compared.
    """

    first: np.ndarray
    second: np.ndarray
    factor: float
    """The current of the second group over that of the first."""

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

    def unphysical(self, sweeps: Sweeps, devices: Sequence[Device]) -> np.ndarray | None:
        """The group that carries more current than silicon can, if only one does."""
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
            f"The devices fall into two groups, and both are physically possible. For their sizes, {len(second)} "
            f"devices ({_listed(second)}) carry {self.factor:.2g} times the current of {len(first)} others "
            f'({_listed(first)}). Fit the first group with --where "device in ({names})", or the others with '
            f'--where "device not in ({names})". If one group has a wrong m or size, correct it with --devices.'
        )


def _listed(devices: Sequence[Device]) -> str:
    return some([device.name for device in devices])


def _ucox_over_limit(sweeps: Sweeps, device: Device) -> float:
    """The device's µCox over the highest that silicon allows at this supply, or nan without a linear-region curve."""
    curves = linear_transfer_curves(sweeps, device)
    if not curves:
        return np.nan
    curve = curves[0]
    vds = sweeps.vds[curve.rows[0]]
    if vds >= _UCOX_MAX_VDS * sweeps.vdd:
        return np.nan
    # A high quantile of gm is used for its peak, which noise would raise.
    gm = np.quantile(np.gradient(sweeps.current[curve.rows], curve.x), 0.85)
    ucox = gm / vds * device.l / (device.w * device.m)
    mobility_gain = low_temperature_mobility_gain(device.temp)
    return float(ucox * sweeps.vdd / (_MAX_UCOX_VDD[sweeps.polarity] * mobility_gain))
