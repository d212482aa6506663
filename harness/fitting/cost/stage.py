"""What a recipe says: its stages and their penalties. recipe.py reads them from a file."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from harness.cards.card import Card


@dataclass(frozen=True)
class Penalty:
    """An expression that is to stay at or above zero over the card's range of size and temperature."""

    keep_positive: str
    weight: float
    place: str
    over_bias: bool = False


@dataclass(frozen=True)
class Stage:
    name: str
    parameters: tuple[str, ...]
    data: str = "id"
    binned: bool = False
    tries_oxides: bool = False
    where: str | None = None
    only_if: str | None = None
    bounds: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    choose: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    targets: Mapping[str, float] = field(default_factory=lambda: {"id": 1.0})
    weight: str | None = None
    weight_of: Mapping[str, str] = field(default_factory=dict)
    by_noise: bool = False
    residual: str = "log"
    cleak: float | None = None
    skews: Mapping[str, float] = field(default_factory=dict)
    spread_from: Card | None = None
    loss: str = "linear"
    loss_scale: float = 0.05
    prior: float = 0.0
    penalties: tuple[Penalty, ...] = ()
    points_per_curve: int | None = None
    optimiser: str = "least-squares"
    starts: int = 1
    iterations: int = 100
    tolerance: float = 1e-3
    min_gain: float = 0.0
    only_above: float = 0.0
    place: str = "recipe"


@dataclass(frozen=True)
class Recipe:
    stages: tuple[Stage, ...]
