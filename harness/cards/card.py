"""A model card as names and finite numbers."""

import hashlib
import json
import math
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import reduce
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from harness._util.files import check_output, write_atomically
from harness._util.summaries import Brief, Summarised, counted, listed
from harness._util.units import SAME_CRYOGENIC, micrometres
from harness.cards.family import BIN_EDGES, Family, load_family
from harness.cards.header import CARD_FILE, CARD_JSON_FILE, header_comments, metadata_in, notes_in
from harness.cards.instance_formulas import InstanceFormulas
from harness.cards.metadata import CardMetadata, Cryogenic
from harness.cards.write.dialect import NGSPICE, models_text
from harness.core.releases import loaded_release
from harness.core.terminals import Terminals
from harness.errors import InputError, SimulationError, suggest

if TYPE_CHECKING:
    import pandas as pd

# A part's name such as 2N7000 may start with a digit, as long as ngspice cannot read it as a number.
_NAME = re.compile(r"(?:[A-Za-z]|\d{1,9}(?![eEdD]\d)[A-Za-z]{1,9}\d)[A-Za-z0-9_]{0,99}")
# ngspice counts a size this near to a bin's edge as inside.
_EDGE_TOLERANCE = 1e-9
# ngspice takes these for the temperature, the ground node, and flags of a transistor.
_RESERVED_FOR_SUBCIRCUITS = ("temper",)
_RESERVED_FOR_MODELS = (*_RESERVED_FOR_SUBCIRCUITS, "gnd", "off", "thermal")
_SAVED = "Saved by mosfet-harness. The comments below describe the card as it was fitted or read."


def is_model_name(name: str) -> bool:
    return bool(_NAME.fullmatch(name))


def check_model_name(name: str) -> None:
    if not is_model_name(name):
        raise InputError(
            f"{name!r} cannot name a model. Use letters, digits and underscores. Start with a letter, or like 2N7000."
        )


def check_not_reserved(name: str, is_subcircuit: bool = False) -> None:
    """For a name that is about to be written. One that is only read never reaches ngspice."""
    if name.lower() in (_RESERVED_FOR_SUBCIRCUITS if is_subcircuit else _RESERVED_FOR_MODELS):
        raise InputError(f"{name!r} is a reserved word in ngspice. Choose another name, with --name or --subckt.")


@dataclass(frozen=True, repr=False)
class Card(Summarised):
    """A model card: one `.model`, or a set of bins, each of which serves a range of sizes.

    Make one as in `Card("level1", 1, {"vto": 0.7})`, or get it from `load_card` or a fit.

    Attributes:
        family: The model, such as "level3" or "bsim4".
        polarity: 1 for n-channel, -1 for p-channel.
        parameters: The values by their SPICE names, in the units that ngspice takes. `to_frame` shows those.
        name: The model's name in a netlist. Default: "dut".
        bins: For each bin, its edges in metres and what it sets beyond `parameters`. Default: none.
        version: The model's version, such as "3.2.4". Default: the family's own.
        sizing: Its wrapper, and how its values follow the instance. With it, `parameters` and `bins` are those of a
            typical instance. Default: none.
        heated: Whether it is simulated with its thermal pins, and its case held at each point's temperature.
            Default: False.
        cold: For a cryogenic card, the measured temperature and the one to simulate at, in °C. Default: none.
        notes: What its file holds that was passed over or assumed, each with its place. Default: none.
        header: Its own comments in its file, or its fit.json, which may state its range. They never reach ngspice.
            Default: none.
    """

    family: str
    polarity: int
    parameters: Mapping[str, float]
    name: str = "dut"
    bins: tuple[Mapping[str, float], ...] = ()
    version: str | None = None
    sizing: InstanceFormulas | None = None
    heated: bool = False
    cold: Cryogenic | None = None
    notes: tuple[str, ...] = field(default=(), compare=False)
    header: str = field(default="", compare=False)
    _files: tuple[Path, ...] = field(default=(), compare=False)
    """Those that it was read from, which no command may replace."""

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
    def terminals(self) -> Terminals:
        return self.definition.terminals(self.heated)

    @property
    def metadata(self) -> CardMetadata:
        """What its header states, with the conditions that the card itself has."""
        return replace(metadata_in(self.header), self_heating=self.heated, cryogenic=self.cold)

    @property
    def usage(self) -> list[str]:
        """How to connect and simulate it, as far as that differs from an ordinary transistor."""
        pins = self.terminals.usage(self.name)
        return [*pins, str(self.cold)] if self.cold else pins

    @property
    def models(self) -> list[dict[str, float]]:
        """The full parameters of each bin, or of the card itself."""
        return [{**self.parameters, **values} for values in self.bins or ({},)]

    def to_frame(self) -> "pd.DataFrame":
        """A row for each of `parameters`, with its value, unit and meaning."""
        import pandas as pd  # Here, so that worker processes start without it.

        known = self.definition.parameters
        rows = [
            (name, value, *((known[name].unit, known[name].meaning) if name in known else ("", "")))
            for name, value in self.parameters.items()
        ]
        return pd.DataFrame(rows, columns=["name", "value", "unit", "meaning"]).set_index("name")

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write the card under its header, so that `load_card` gives it back with its range and conditions.

        Args:
            path: The file to write, such as nch.lib. An analytic model has no SPICE form, and needs a .json file.
                A file that is there already is replaced only if it is a card that this program wrote.

        Returns:
            That path.
        """
        path = Path(path)
        if self.sizing:
            raise InputError(
                f"{self.name} was read with a subcircuit, formulas or a scale, which a plain card would lose. Keep its "
                "own file, or fit a plain card to its simulated curves."
            )
        form, ending, kind, text = ("SPICE text", ".lib", CARD_FILE, self._as_spice)
        if self.definition.analytic:
            form, ending, kind, text = ("JSON", ".json", CARD_JSON_FILE, self._as_json)
        if path.is_dir() or (ending == ".json") != (path.suffix.lower() == ".json"):
            raise InputError(
                f"{path}: a {self.definition.title} card is saved as {form}. Name a file like {self.name}{ending}."
            )
        check_output(path, kind)
        write_atomically({path: text()})
        return path

    def _as_spice(self) -> str:
        notes = [_SAVED, *(line for line in notes_in(self.header) if line != _SAVED)]
        comments = NGSPICE.comments(header_comments(notes, self.usage, self.metadata))
        version = self.version or self.definition.version
        models = self.heeded().models
        return comments + models_text(NGSPICE, self.family, self.name, self.polarity, version, models, bool(self.bins))

    def _as_json(self) -> str:
        valid = self.metadata.valid
        saved = {
            "model": self.family,
            "name": self.name,
            "polarity": "n" if self.polarity > 0 else "p",
            "parameters": {name: float(value) for name, value in self.parameters.items()},
            "cold": self.cold and asdict(self.cold),
            "valid": valid and asdict(valid),
            "header": notes_in(self.header),
        }
        return json.dumps(saved, indent=1) + "\n"

    def _brief(self) -> Brief:
        # Checkpoints and `fit_each` know a card by its repr, so that must change with any of its numbers.
        whole = (dict(self.parameters), [dict(each) for each in self.bins], self.version, self.heated, self.cold)
        digest = hashlib.sha256(repr(whole).encode()).hexdigest()[:16]
        facts = [
            self.family,
            "n-channel" if self.polarity > 0 else "p-channel",
            counted(len(self.parameters), "parameter"),
        ]
        if self.bins:
            facts.append(counted(len(self.bins), "bin"))
        lines = [listed(self.parameters)] if self.parameters else []
        title = f"Card {self.name}: {', '.join(facts)}, digest {digest}"
        return Brief(title, [*lines, *self.usage], {"Parameters": self.to_frame()})

    def updated(self, values: Mapping[str, float]) -> "Card":
        """A copy with some parameters changed.

        Args:
            values: The new values by name, in the card's own units, as in {"vth0": 0.45}.
        """
        sizing = self.sizing
        if sizing and not self.bins:
            formulas = {name: each for name, each in sizing.models[0].items() if name not in values}
            sizing = replace(sizing, models=(formulas,))
        return replace(self, parameters={**self.parameters, **values}, sizing=sizing)

    def simulated_at(self, temp: Any) -> Any:
        """The temperatures to give ngspice for true ones. They differ only for a cryogenic card, at its own."""
        if self.cold is None:
            return temp
        return np.where(np.abs(temp - self.cold.measured) < SAME_CRYOGENIC, self.cold.effective, temp)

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


def switched_off(card: Card, names: Iterable[str]) -> Card:
    """With these parameters at zero, wherever they are given."""
    return reduce(lambda each, name: each.scaled(name, 0.0), names, card)
