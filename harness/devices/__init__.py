"""The kinds of device. One object for each answers every question on which they differ, so nothing else has to ask."""

from harness.cards.card import Card
from harness.cards.family import Family
from harness.devices.bulk import DeviceType
from harness.devices.discrete import Discrete, of_unknown_size
from harness.devices.floating_body import FloatingBody

# By the `device` of a family's table.
_TYPES = {"bulk": DeviceType(), "floating_body": FloatingBody(), "discrete": Discrete()}


def device_type(model: Family | Card, unknown_size: bool = False) -> DeviceType:
    """`unknown_size` is `--discrete`: the data states no W and L, so a family that needs them is given nominal ones."""
    family = model.definition if isinstance(model, Card) else model
    device = _TYPES[family.device]
    return of_unknown_size(device) if unknown_size else device
