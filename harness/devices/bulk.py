"""The bulk transistor of an integrated circuit, from which the other kinds of device derive."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import numpy as np
import pandas as pd

from harness._util.units import micrometres
from harness.analysis.error_split import Scatter, split_error
from harness.analysis.next_sizes import NextSizes, suggest_sizes
from harness.cards.card import Card
from harness.cards.engine import Engine
from harness.cards.family import Family
from harness.cards.metadata import ValidRange
from harness.cards.write.subcircuit import Wrapping
from harness.core.limits import limit
from harness.errors import InputError
from harness.fitting.initial.start import Start, StartOptions, starting_point
from harness.measurements.discrete import looks_like_power_device
from harness.measurements.sweeps import Sweeps
from harness.measurements.tidy.table import Measurements
from harness.quality.acceptance.criteria import Criterion
from harness.quality.acceptance.error_limits import capacitance_error, local_errors, median_error
from harness.quality.acceptance.extrapolation import bias_coverage, body_coverage, size_coverage
from harness.quality.acceptance.geometry import consistent_lengths, consistent_widths, possible_mobility
from harness.quality.acceptance.remedies import REMEDIES
from harness.quality.acceptance.repeatability import repeatability
from harness.quality.acceptance.simulator import native_agreement, physical_behaviour
from harness.quality.acceptance.stated_conditions import body_effect, temperature_effect
from harness.quality.acceptance.vth_tempco import vth_tempco
from harness.quality.checks import check_card
from harness.quality.checks.dependence import temperature_response
from harness.quality.checks.findings import CheckResult
from harness.quality.metrics.floating_body import BodyCurve
from harness.quality.valid_range import measured_range, usual_range
from harness.quality.verify import Biases, biases_over
from harness.spice.engine import NgspiceEngine
from harness.variation import proof
from harness.variation.library import mismatch_of
from harness.variation.process import Process
from harness.variation.spec import Spec, load_spec
from harness.variation.spread import Spread

_SHORTEST_FOR_BSIM3 = limit("criteria.shortest_for_bsim3")
BULK_CRITERIA: tuple[Criterion, ...] = (
    possible_mobility,
    body_effect,
    temperature_effect,
    median_error,
    local_errors,
    repeatability,
    consistent_widths,
    consistent_lengths,
    vth_tempco,
    capacitance_error,
    native_agreement,
    physical_behaviour,
    size_coverage,
    body_coverage,
    bias_coverage,
)


@dataclass(frozen=True)
class DeviceType:
    criteria: tuple[Criterion, ...] = BULK_CRITERIA
    invents_size: bool = False
    """Whether the data has no W and L, so that nominal ones are made up before it is fitted."""

    has_size: ClassVar[bool] = True
    needs_constraints: ClassVar[bool] = True
    """Whether a fit must be steered clear of the physical checks, because bounds on the parameters do not suffice."""
    remedies: ClassVar[Mapping[str, str]] = REMEDIES
    wrapping: ClassVar[type[Wrapping]] = Wrapping

    # Measurements

    def prepare(self, data: Measurements) -> Measurements:
        """With the terminals and sizes that the model's transistors have."""
        biased = np.flatnonzero(back_gate(data) != data.table["vs"].fillna(0.0))
        if biased.size:
            raise InputError(
                f"{data.place(biased[0])}: a back-gate voltage (ve) is given, and a bulk model has no back gate. "
                "Use --model bsimpd, or keep the rows without it with --where."
            )
        return data

    def shown(self, data: Measurements) -> pd.DataFrame:
        """The table without the columns that `prepare` made up."""
        return data.table.copy()

    def self_heating(self, family: Family, sweeps: Sweeps, chosen: bool | None) -> tuple[bool, list[str]]:
        """Whether a fit has self-heating, and a note that says so."""
        _refuse_self_heating(family, chosen)
        return False, []

    def as_measured(self, card: Card, data: Measurements, chosen: bool | None) -> tuple[Card, list[str]]:
        """The card as it is simulated against the data, and a note on that."""
        _refuse_self_heating(card.definition, chosen)
        return card, []

    # Fitting

    def start(self, sweeps: Sweeps, options: StartOptions) -> Start:
        return starting_point(sweeps, options)

    def assumptions(self, sweeps: Sweeps) -> list[str]:
        """What the user should know before the fit begins."""
        return []

    def advice(self, sweeps: Sweeps) -> Iterator[str]:
        if len(sweeps.sizes) == 1 and not self.invents_size:
            yield "Only one size was measured, so the card holds for that size alone."
        if looks_like_power_device(sweeps):
            yield "This looks like a discrete power device. --model vdmos is made for those, and follows self-heating."

    def suspects(self, family: Family, sweeps: Sweeps) -> list[str]:
        """What to doubt of the family itself, if its card is rejected."""
        if not family.follows:
            return [f"{family.title} may be too simple (try --model bsim3)"]
        shortest = float(sweeps.points.l.min())
        if family.name == "bsim3" and shortest < _SHORTEST_FOR_BSIM3:
            return [f"BSIM3 was not made for gates of {micrometres(shortest)} µm (try --model bsim4)"]
        return []

    def variation(self, card: Card, sweeps: Sweeps, engine: Engine) -> Scatter | None:
        return split_error(card, sweeps, engine)

    def next_sizes(self, card: Card, sweeps: Sweeps, fitted: Sequence[str]) -> NextSizes | None:
        return suggest_sizes(card, sweeps, fitted)

    def body_curves(self, engine: Engine, card: Card, sweeps: Sweeps) -> tuple[BodyCurve, ...]:
        return ()

    def unstated_value(self, group: str) -> str:
        """In words, what a group of parameters comes to if the card states none of them."""
        return "ngspice's default"

    def missing_capacitance(self, measured: set[str]) -> tuple[str, str] | None:
        """If the kinds of data leave the capacitances open: the use that this rules out, and what to measure."""
        if measured & {"gate", "junction"}:
            return None
        return "delays or frequency response (no C-V data)", "gate and junction C-V"

    def missing_sizes(self, valid: ValidRange) -> list[str]:
        one_of_a_side = valid.w[0] == valid.w[1] or valid.l[0] == valid.l[1]
        return ["other widths and lengths"] if one_of_a_side and not self.invents_size else []

    def example_size(self, valid: ValidRange) -> str:
        """As an instance's line gives it, if the card serves only one."""
        (narrowest, widest), (shortest, longest) = valid.w, valid.l
        return f"w={narrowest:g} l={shortest:g}" if (narrowest, shortest) == (widest, longest) else ""

    # The validity range, and checks over it

    def measured_range(self, sweeps: Sweeps) -> ValidRange:
        return measured_range(sweeps)

    def valid_range(self, card: Card) -> ValidRange:
        """The range that the card's header states, or else a usual one."""
        stated = card.metadata.valid
        return stated if type(stated) is ValidRange else usual_range(card)

    def check(self, card: Card, valid: ValidRange, engine: NgspiceEngine, strict: bool = False) -> CheckResult:
        return check_card(card, valid, engine, strict)

    def verification_biases(self, card: Card, valid: ValidRange, engine: Engine) -> Biases:
        return biases_over(card, valid)

    def temperature_response(self, card: Card, valid: ValidRange, engine: Engine) -> float:
        return temperature_response(card, valid, engine)

    # Designs

    def require_size(self, card: Card, command: str) -> None:
        """Refuse a command that needs a width and a length, if the device has none."""

    def corner_spec(self, path: Path, cards: Sequence[Card]) -> Spec:
        return load_spec(path, [card.polarity for card in cards])

    def corner_conditions(self, process: Process, polarity: int, conditions: str) -> str:
        """For the header of a corner library: how its figures are taken."""
        device = process.spec.devices[polarity]
        size = f"W/L {micrometres(device.w)}/{micrometres(device.l)} µm"
        return f"{size} {conditions} mismatch {mismatch_of(process, polarity)}."

    def corner_circuits(self, process: Process, spread: Spread) -> proof.Circuits | None:
        return proof.circuits(process, spread) if len(process.cards) == 2 else None


def back_gate(data: Measurements) -> pd.Series:
    """Its voltage, which is the source's where none is given."""
    source = data.table["vs"].fillna(0.0)
    return data.table["ve"].fillna(source) if "ve" in data.table else source


def _refuse_self_heating(family: Family, chosen: bool | None) -> None:
    if chosen:
        raise InputError(f"--self-heating: {family.title} has none here. Use --model vdmos, or leave the option out.")
