"""A model card as names and finite numbers."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from harness.cards.conditions import Cold
from harness.cards.family import BIN_EDGES, Family, load_family
from harness.cards.sizing import Sizing
from harness.errors import InputError, SimulationError, suggest
from harness.releases import loaded_release
from harness.simulation import Wiring
from harness.units import SAME_COLD, micrometres

# A part's name such as 2N7000 may start with a digit, as long as ngspice cannot read it as a number.
_NAME = re.compile(r"(?:[A-Za-z]|\d{1,9}(?![eEdD]\d)[A-Za-z]{1,9}\d)[A-Za-z0-9_]{0,99}")
# ngspice counts a size this near to a bin's edge as inside.
_EDGE_TOLERANCE = 1e-9


def is_model_name(name: str) -> bool:
    return bool(_NAME.fullmatch(name))


def check_model_name(name: str) -> None:
    if not is_model_name(name):
        raise InputError(
            f"{name!r} cannot name a model. Use letters, digits and underscores. Start with a letter, or like 2N7000."
        )


@dataclass(frozen=True)
class Card:
    """One `.model`, or a set of bins. A bin holds its edges and what it sets beyond `parameters`."""

    family: str
    polarity: int
    """+1 for n-channel, -1 for p-channel."""
    parameters: Mapping[str, float]
    name: str = "dut"
    bins: tuple[Mapping[str, float], ...] = ()
    version: str | None = None
    """None stands for the family's own."""
    sizing: Sizing | None = field(default=None, repr=False)
    """Its wrapper, and how its values follow the instance. With it, `parameters` and `bins` are at a typical one."""
    heated: bool = field(default=False, repr=False)
    """Whether it is simulated with its thermal pins, and its case held at each point's temperature."""
    cold: Cold | None = field(default=None, repr=False)
    notes: tuple[str, ...] = field(default=(), compare=False, repr=False)
    """What its file holds that was passed over or assumed, each with its place."""
    header: str = field(default="", compare=False, repr=False)
    """The comments of its file, or its fit.json, which may state its range. They never reach ngspice."""

    def __post_init__(self) -> None:
        check_model_name(self.name)
        if self.polarity not in (1, -1):
            raise InputError(f"A card's polarity is 1 or -1, not {self.polarity!r}.")
        if self.version is not None and not re.fullmatch(r"[0-9]+(\.[0-9]+){0,2}", self.version):
            raise InputError(f"{self.version!r} is not a version. Write it like 3.3.0.")
        accepted, holdable = self.definition.accepted, self.definition.holdable
        if self.definition.analytic and (missing := self.definition.parameters.keys() - self.parameters.keys()):
            raise InputError(f"The {self.family} model has no defaults. Give {', '.join(sorted(missing))}.")
        for values in (self.parameters, *self.bins):
            for name, value in values.items():
                if name not in holdable:
                    raise InputError(f"{self.family} has no parameter {name!r}. {suggest(name, accepted)}")
                if not math.isfinite(value):
                    raise InputError(f"Parameter {name} is {value}. Give it a finite value.")

    @property
    def definition(self) -> Family:
        return load_family(self.family)

    @property
    def wiring(self) -> Wiring:
        family = self.definition
        return "heated" if self.heated else "floating" if family.floating else "bulk" if family.sized else "part"

    @property
    def models(self) -> list[dict[str, float]]:
        """The full parameters of each bin, or of the card itself."""
        return [{**self.parameters, **values} for values in self.bins or ({},)]

    def updated(self, values: Mapping[str, float]) -> "Card":
        sizing = self.sizing
        if sizing and not self.bins:
            formulas = {name: each for name, each in sizing.models[0].items() if name not in values}
            sizing = replace(sizing, models=(formulas,))
        return replace(self, parameters={**self.parameters, **values}, sizing=sizing)

    def simulated_at(self, temp: Any) -> Any:
        """The temperatures to give ngspice for true ones. They differ only for a cold card, at its own."""
        if self.cold is None:
            return temp
        return np.where(np.abs(temp - self.cold.measured) < SAME_COLD, self.cold.effective, temp)

    def heeded(self) -> "Card":
        """Without the parameters that its version ignores."""
        if not (ignored := self.definition.ignored_by(self.version or "")):
            return self
        first, *bins = (
            {name: value for name, value in each.items() if name not in ignored}
            for each in (self.parameters, *self.bins)
        )
        return replace(self, parameters=first, bins=tuple(bins))

    def scaled(self, name: str, factor: float) -> "Card":
        """With one parameter multiplied, wherever it is given."""
        first, *bins = (
            {key: value * factor if key == name else value for key, value in each.items()}
            for each in (self.parameters, *self.bins)
        )
        return replace(self, parameters=first, bins=tuple(bins))

    def covering(self, w: np.ndarray, l: np.ndarray) -> "Card":
        """Without the bins that these sizes do not use."""
        if not self.bins or self.sizing:
            return self
        return replace(self, bins=tuple(self.bins[index] for index in np.unique(self.bin_of(w, l))))

    def bin_of(self, w: np.ndarray, l: np.ndarray) -> np.ndarray:
        """The index in `models` for each size. As in ngspice, edges are inclusive and its release says which wins."""
        index = np.full(np.shape(w), -1 if self.bins else 0)
        numbered = list(enumerate(self.bins))
        for number, values in numbered if numbered and loaded_release().last_bin_wins else reversed(numbered):
            lmin, lmax, wmin, wmax = (values[edge] for edge in BIN_EDGES)
            inside = (l > lmin - _EDGE_TOLERANCE) & (l < lmax + _EDGE_TOLERANCE)
            index[inside & (w > wmin - _EDGE_TOLERANCE) & (w < wmax + _EDGE_TOLERANCE)] = number
        if (index < 0).any():
            row = index.argmin()
            raise SimulationError(f"no bin of {self.name} covers W/L = {micrometres(w[row])}/{micrometres(l[row])} µm")
        return index
