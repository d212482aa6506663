"""Sorting devices into large, short, narrow and small."""

from collections.abc import Sequence
from dataclasses import dataclass

from harness.measurements.sweeps import Device


@dataclass(frozen=True)
class SizeClasses:
    """A device is wide from `wide_from` up and long from `long_from` up. The large device is both."""

    large_w: float
    large_l: float
    wide_from: float
    long_from: float

    @classmethod
    def of(cls, devices: Sequence[Device]) -> "SizeClasses":
        # Length effects are the stronger, so length counts for more in choosing the reference.
        large = max(devices, key=lambda device: device.finger_width * device.l**2)
        # Within a factor of four of the reference, a dimension still behaves like it, unless no device is smaller.
        wide_from = max(
            large.finger_width / 4, min(1.01 * min(device.finger_width for device in devices), large.finger_width)
        )
        long_from = max(large.l / 4, min(1.01 * min(device.l for device in devices), large.l))
        return cls(large.finger_width, large.l, wide_from, long_from)

    def name(self, device: Device) -> str:
        if device.finger_width >= self.wide_from:
            return "large" if device.l >= self.long_from else "short"
        return "narrow" if device.l >= self.long_from else "small"
