"""Two groups of devices that each agree among themselves. The larger is not always the sound one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from harness._util.summaries import some
from harness.core.limits import limit
from harness.core.silicon import low_temperature_mobility_gain
from harness.measurements.characteristics import linear_transfer_curves
from harness.measurements.sweeps import Device, Sweeps

_GROUP_SPREAD = limit("screening.group_spread")
_GROUP_MIN_DEVICES = limit("screening.group_min_devices")
_GROUP_OUTLIER_FRACTION = limit("screening.group_outlier_fraction")
_UCOX_MAX_VDS = limit("screening.ucox_max_vds")
_MAX_UCOX_VDD = {1: limit("screening.max_ucox_vdd_n"), -1: limit("screening.max_ucox_vdd_p")}
_MOST_LISTED = 8


@dataclass(frozen=True)
class Populations:
    """Masks over the devices that were compared."""

    first: np.ndarray
    second: np.ndarray
    factor: float
    """The second's current over the first's."""

    @classmethod
    def of(cls, ratios: np.ndarray, outlying: np.ndarray) -> "Populations | None":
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
