"""The verbs that run a given card: simulate, compare and verify."""

import numpy as np
import pandas as pd

from harness.cards.card import Card
from harness.errors import InputError, UnsupportedError
from harness.measurements.completion import bias_points, complete
from harness.measurements.polarity import CHANNEL_NAMES
from harness.measurements.sweeps import Sweeps, arrange
from harness.quality.crosscheck import TOLERANCE, Verification, cross_check
from harness.quality.domain import Span
from harness.quality.metrics import Errors, score
from harness.reference.engine import NativeEngine, why_unsupported
from harness.simulation import BiasPoints, currents
from harness.spice.engine import NgspiceEngine
from harness.workers import Pool
from harness.workflows.inputs import (
    Data,
    PathLike,
    Progress,
    as_measurements,
    check_choice,
    domain_of,
    load_card,
    quiet,
)


def simulate(
    card: Card | PathLike, like: Data, *, engine: str = "ngspice", jobs: int | None = None, progress: Progress = quiet
) -> pd.DataFrame:
    """The tidy table of `like`, rows in the same order, with `id` simulated from the card."""
    check_choice("engine", engine, ("ngspice", "native"))
    card = load_card(card)
    data = complete(as_measurements(like, needs_current=False), needs_current=False)
    for note in data.notes:
        progress(note)
    if engine == "native" and (reason := why_unsupported(card)):
        progress(f"Using ngspice: {reason}.")
        engine = "ngspice"
    current = drain_currents(card, bias_points(data.table), engine, jobs)
    # Measured gate and body currents would pass for simulated ones.
    return data.table.drop(columns=["ig", "ib"], errors="ignore").assign(id=current)


def compare(
    card: Card | PathLike,
    data: Data,
    *,
    floor: float | None = None,
    jobs: int | None = None,
    progress: Progress = quiet,
) -> Errors:
    """The card's errors against measurements, by device."""
    card, sweeps = load_card(card), arrange(as_measurements(data), floor)
    for note in sweeps.data.notes:
        progress(note)
    check_polarity(card, sweeps)
    return score(sweeps, drain_currents(card, sweeps.points, "ngspice", jobs))


def verify(
    card: Card | PathLike,
    *,
    w: Span | None = None,
    l: Span | None = None,
    temp: Span | None = None,
    vdd: float | None = None,
    tolerance: float = TOLERANCE,
    jobs: int | None = None,
) -> Verification:
    """ngspice against the native model, over the card's range or the one given."""
    loaded = load_card(card)
    if reason := why_unsupported(loaded):
        raise UnsupportedError(f"{loaded.name} cannot be verified: {reason}. Other verbs run it in ngspice alone.")
    with Pool(jobs) as pool:
        domain = domain_of(card, loaded).changed(w, l, temp, vdd)
        return cross_check(loaded, domain, NgspiceEngine(pool), NativeEngine(), tolerance)


def drain_currents(card: Card, points: BiasPoints, engine: str, jobs: int | None) -> np.ndarray:
    if engine == "native":
        return currents(NativeEngine(), card, points)
    with Pool(jobs) as pool:
        return currents(NgspiceEngine(pool), card, points)


def check_polarity(card: Card, sweeps: Sweeps) -> None:
    if card.polarity != sweeps.polarity:
        raise InputError(
            f"{sweeps.data.place(0)}: the data is {CHANNEL_NAMES[sweeps.polarity]}, but the model {card.name} is "
            f"{CHANNEL_NAMES[card.polarity]}. Give the other model."
        )
