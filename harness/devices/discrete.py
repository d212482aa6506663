"""The discrete device: three pins, ratings in place of sizes, and perhaps self-heating."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import ClassVar

import numpy as np
import pandas as pd

from harness.cards.card import Card
from harness.cards.engine import Engine
from harness.cards.family import Family
from harness.cards.metadata import DiscreteRange, Ratings, ValidRange
from harness.cards.write.subcircuit import DiscreteWrapping, Wrapping
from harness.devices.bulk import DeviceType
from harness.errors import InputError
from harness.fitting.initial.direct.discrete import extract_discrete
from harness.fitting.initial.start import Start, StartOptions, assemble_start
from harness.measurements.characteristics import most_watts
from harness.measurements.discrete import as_discrete, heats_itself
from harness.measurements.sweeps import Sweeps
from harness.measurements.tidy.table import ONSET_AMPS, ONSET_OVER_THRESHOLD, Measurements
from harness.native.engine import with_defaults
from harness.quality.acceptance.criteria import Criterion
from harness.quality.acceptance.discrete import curve_order, discrete_coverage
from harness.quality.acceptance.error_limits import capacitance_error, local_errors, median_error
from harness.quality.acceptance.extrapolation import body_coverage, low_drain_coverage
from harness.quality.acceptance.geometry import possible_mobility
from harness.quality.acceptance.remedies import DISCRETE_REMEDIES
from harness.quality.acceptance.repeatability import repeatability
from harness.quality.acceptance.simulator import native_agreement, physical_behaviour
from harness.quality.acceptance.stated_conditions import body_effect
from harness.quality.checks.discrete import check_discrete, within_ratings
from harness.quality.checks.findings import CheckResult
from harness.quality.valid_range import USUAL_TEMPERATURES, lowest_drain, span_of, threshold_of
from harness.quality.verify import Biases
from harness.spice.engine import NgspiceEngine
from harness.variation.process import Process
from harness.variation.spec import Spec, load_spec
from harness.variation.spread import Spread

# For a card that states no range, in volts: the gate drive over the threshold, and the drain voltage if the card has
# no breakdown.
_USUAL_DRIVE, _USUAL_DRAIN = 6.0, 50.0
_SHARE_OF_BREAKDOWN = 0.8
# In kelvin: how far above its case a die is rated to go.
_RATED_HEATING = 100.0
# Data sheets take the threshold at this drain current.
_THRESHOLD_AMPS = 250e-6
# In volts. A soft turn-on and a corner move the gate voltage of that current by less than this.
_UNDER_THE_THRESHOLD = 5.0


def of_unknown_size(device: DeviceType) -> DeviceType:
    """A discrete device that is fitted with a family for integrated ones.

    Its size is made up, so its mobility means nothing. It has no body pin, and it heats itself, so its readings
    depend on what came before.
    """
    inapplicable = (possible_mobility, repeatability, body_effect, body_coverage)
    criteria = tuple(each for each in device.criteria if each not in inapplicable)
    return replace(device, criteria=criteria, invents_size=device.has_size)


@dataclass(frozen=True)
class Discrete(DeviceType):
    criteria: tuple[Criterion, ...] = (
        median_error,
        # The die warms along the output curves, so their slope shows no output resistance.
        partial(local_errors, names=("devices", "curves", "threshold", "weak_inversion"), better=""),
        curve_order,
        capacitance_error,
        native_agreement,
        physical_behaviour,
        discrete_coverage,
        low_drain_coverage,
    )

    has_size: ClassVar[bool] = False
    needs_constraints: ClassVar[bool] = False
    remedies: ClassVar[Mapping[str, str]] = DISCRETE_REMEDIES
    wrapping: ClassVar[type[Wrapping]] = DiscreteWrapping

    def prepare(self, data: Measurements) -> Measurements:
        return as_discrete(super().prepare(data))

    def shown(self, data: Measurements) -> pd.DataFrame:
        return data.table.drop(columns=["w", "l", "vb"])

    def self_heating(self, family: Family, sweeps: Sweeps, chosen: bool | None) -> tuple[bool, list[str]]:
        heats, why = heats_itself(sweeps) if chosen is None else (chosen, "that was asked for")
        if heats:
            taken, other = "DC, with the case at the stated temperature and the die warmer", "--no-self-heating"
        else:
            taken, other = "pulsed, with the die at the stated temperature", "--self-heating"
        return heats, [f"The curves are taken as {taken}, since {why}. {other} changes that."]

    def as_measured(self, card: Card, data: Measurements, chosen: bool | None) -> tuple[Card, list[str]]:
        """A card that `fit` made is used as its header says. Any other heats itself under a curve tracer, if it can."""
        family = card.definition
        can_heat = family.value(family.physics["thermal_resistance"], card.parameters) > 0
        if chosen and not can_heat:
            raise InputError(f"--self-heating: {card.name} states no thermal resistance. Leave the option out.")
        usual = card.heated or (can_heat and data.steady and card.metadata.valid is None)
        heats = usual if chosen is None else chosen
        how = "with self-heating, its case" if heats else "without self-heating, its die"
        return replace(card, heated=heats), [f"{card.name} is simulated {how} at each stated temperature."]

    def start(self, sweeps: Sweeps, options: StartOptions) -> Start:
        extracted = partial(extract_discrete, sweeps, options.self_heating)
        start = assemble_start(sweeps, options, extracted)
        if not (options.given and options.self_heating):
            return start
        # The user's card may lack what self-heating needs.
        table = options.family.parameters
        thermal = {
            name: value
            for name, value in extracted().card(options.family.name).parameters.items()
            if name in table and name not in start.card.parameters and "heated" in table[name].needs
        }
        return replace(
            start, card=start.card.updated(thermal), origins={**start.origins, **dict.fromkeys(thermal, "start")}
        )

    def advice(self, sweeps: Sweeps) -> Iterator[str]:
        return iter(())

    def suspects(self, family: Family, sweeps: Sweeps) -> list[str]:
        return []

    def variation(self, card: Card, sweeps: Sweeps, engine: Engine) -> None:
        return None

    def next_sizes(self, card: Card, sweeps: Sweeps, fitted: Sequence[str]) -> None:
        return None

    def unstated_value(self, group: str) -> str:
        return "a guess" if group == "diode" else "zero"

    def missing_capacitance(self, measured: set[str]) -> tuple[str, str] | None:
        if measured & {"capacitance", "gate"}:
            return None
        return "switching or frequency response (no capacitances)", "Ciss, Coss and Crss, or add the data sheet's"

    def missing_sizes(self, valid: ValidRange) -> list[str]:
        return []

    def example_size(self, valid: ValidRange) -> str:
        return ""

    def measured_range(self, sweeps: Sweeps) -> ValidRange:
        gates = sweeps.vgs[sweeps.usable]
        amps = sweeps.current / sweeps.points.m
        ratings = _rounded(4, gates.min(), gates.max(), sweeps.vds.max(), amps.max(), most_watts(sweeps))
        return DiscreteRange.of(ratings, span_of(sweeps.points.temp), lowest_drain(sweeps))

    def valid_range(self, card: Card) -> ValidRange:
        if isinstance(card.metadata.valid, DiscreteRange):
            return card.metadata.valid
        family = card.definition
        values = with_defaults(card) | {"polarity": card.polarity, "drive": _USUAL_DRIVE}
        threshold, breakdown, amps, kelvin_per_watt = (
            family.value(family.physics[name], values)
            for name in ("threshold", "breakdown", "current", "thermal_resistance")
        )
        drain = _SHARE_OF_BREAKDOWN * breakdown or _USUAL_DRAIN
        watts = _RATED_HEATING / kelvin_per_watt if kelvin_per_watt else amps * drain
        return DiscreteRange.of(
            _rounded(3, threshold - 1, threshold + _USUAL_DRIVE, drain, amps, watts), USUAL_TEMPERATURES
        )

    def check(self, card: Card, valid: ValidRange, engine: NgspiceEngine, strict: bool = False) -> CheckResult:
        return check_discrete(card, valid, engine)

    def verification_biases(self, card: Card, valid: ValidRange, engine: Engine) -> Biases:
        return Biases(within_ratings(card, valid, engine), ("gm", "gds"), valid.drain)

    def temperature_response(self, card: Card, valid: ValidRange, engine: Engine) -> float:
        """There is no size to set the current from which it conducts."""
        return np.nan

    def require_size(self, card: Card, command: str) -> None:
        raise InputError(
            f"`{command}` is for transistors with a width and a length. Use {card.name} as its header says."
        )

    def corner_spec(self, path: Path, cards: Sequence[Card]) -> Spec:
        # These sizes reach no simulator. They put the constant-current threshold where data sheets take it.
        sizes = {
            card.polarity: (ONSET_OVER_THRESHOLD * _THRESHOLD_AMPS / ONSET_AMPS[card.polarity] * 1e-6, 1e-6)
            for card in cards
        }
        # The search must reach the threshold of a depletion-mode device too.
        lowest_gate = min(map(threshold_of, cards)) - _UNDER_THE_THRESHOLD
        return replace(load_spec(path, list(sizes), sizes), lowest_gate=lowest_gate)

    def corner_conditions(self, process: Process, polarity: int, conditions: str) -> str:
        return f"pulsed {conditions} with the threshold at {1e6 * _THRESHOLD_AMPS:g} µA."

    def corner_circuits(self, process: Process, spread: Spread) -> None:
        return None


def _rounded(digits: int, *values: float) -> Ratings:
    lowest_gate, highest_gate, *others = (float(f"{each:.{digits}g}") + 0.0 for each in values)
    return Ratings((lowest_gate, highest_gate), *others)
