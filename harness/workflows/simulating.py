"""The verbs that run a given card: simulate, compare, check and verify."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from harness.cards.card import Card
from harness.cards.resolving import dropped
from harness.errors import UnsupportedError
from harness.fitting.recipe import load_recipe
from harness.measurements.columns import READINGS
from harness.measurements.completion import bias_points, complete, unwired
from harness.measurements.expressible import unfollowed
from harness.measurements.kinds import parasitics_of
from harness.quality.checks import check_card
from harness.quality.checks.findings import CheckResult
from harness.quality.corner_metric import corner_metric
from harness.quality.crosscheck import TOLERANCE, Verification, cross_check
from harness.quality.domain import Span
from harness.quality.metrics import Errors, score
from harness.quality.parasitic_errors import all_figures, compare_parasitics
from harness.simulation import currents
from harness.spice.engine import NgspiceEngine
from harness.twins.engine import TwinEngine, why_unsupported
from harness.workers import Pool
from harness.workflows.engines import check_polarity, check_spice_form, fastest_for, judge_for
from harness.workflows.heating import as_measured
from harness.workflows.inputs import (
    Data,
    PathLike,
    Progress,
    Table,
    about,
    as_measurements,
    as_sweeps,
    check_choice,
    domain_of,
    for_family,
    load_card,
    quiet,
)
from harness.workflows.outputs import write_page


def simulate(
    card: Card | PathLike,
    like: Data,
    *,
    devices: Table | None = None,
    engine: str = "ngspice",
    self_heating: bool | None = None,
    jobs: int | None = None,
    progress: Progress = quiet,
) -> pd.DataFrame:
    """The tidy table of `like`, rows in the same order, with `id` simulated from the card."""
    check_choice("engine", engine, ("ngspice", "twin", "native"))
    card = load_card(card)
    data = complete(
        for_family(as_measurements(like, devices, needs_current=False), card.definition), needs_current=False
    )
    card, heating = as_measured(card, data, self_heating)
    points = bias_points(data.table)
    # A wrapper that takes fingers has its own way with them.
    unfollowable = [] if card.sizing and "nf" in card.sizing.takes else unfollowed(points, card.family)
    for note in (
        *card.notes,
        *data.notes,
        *heating,
        *unfollowable,
        *dropped(card, points),
    ):
        progress(note)
    if engine != "ngspice" and (reason := why_unsupported(card)):
        progress(f"Using ngspice: {reason}.")
        engine = "ngspice"
    with Pool(jobs) as pool:
        current = currents(TwinEngine() if engine != "ngspice" else judge_for(card, pool), card, points)
    # Measured gate and body currents would pass for simulated ones.
    return (
        unwired(data, card.definition.floating)
        .drop(columns=[name for name in READINGS if name != "id"], errors="ignore")
        .assign(id=current)
    )


def compare(
    card: Card | PathLike,
    data: Data,
    *,
    devices: Table | None = None,
    spread_from: Card | PathLike | None = None,
    skews: Mapping[str, float] | None = None,
    report: PathLike | None = None,
    floor: float | None = None,
    keep_all: bool = False,
    self_heating: bool | None = None,
    jobs: int | None = None,
    progress: Progress = quiet,
) -> Errors:
    """The card's errors against measurements, by device.

    The corner-normalised metric takes its spread from `skews` of the card itself, or of the card `spread_from`.
    """
    card = load_card(card)
    sweeps = as_sweeps(as_measurements(data, devices), card.definition, floor, keep_all)
    card, heating = as_measured(card, sweeps.data, self_heating)
    model = card if spread_from is None else load_card(spread_from)
    for note in (*card.notes, *about(sweeps.data), *heating, *dropped(card, sweeps.points)):
        progress(note)
    for each in (card, model):
        check_polarity(each, sweeps)
    with Pool(jobs) as pool:
        simulated = currents(judge_for(card, pool), card, sweeps.points)
        metric = corner_metric(sweeps, simulated, model, fastest_for(model, pool), skews or {})
        modelled = {stage.data for stage in load_recipe(card.definition).stages} | {*card.definition.checked}
        measured = [each for kind, each in parasitics_of(sweeps).items() if kind in modelled]
        parasitics = all_figures(compare_parasitics(judge_for(card, pool), card, measured))
    errors = replace(score(sweeps, simulated), corner_metric=metric, parasitics=parasitics)
    if report is not None:
        from harness.report.fit_page import compare_page

        write_page(report, compare_page(card, sweeps, simulated, errors))
    return errors


def check(
    card: Card | PathLike,
    *,
    w: Span | None = None,
    l: Span | None = None,
    temp: Span | None = None,
    vdd: float | None = None,
    report: PathLike | None = None,
    jobs: int | None = None,
) -> CheckResult:
    """The physical checks, in ngspice, over the card's range or the one given."""
    loaded = load_card(card)
    check_spice_form(loaded, "check")
    with Pool(jobs) as pool:
        domain = domain_of(card, loaded).changed(w, l, temp, vdd)
        result = check_card(loaded, domain, NgspiceEngine(pool), strict=not domain.is_measured(loaded))
    if report is not None:
        from harness.report.check_page import check_page

        write_page(report, check_page(loaded, result))
    return result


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
    """ngspice against the twin, over the card's range or the one given."""
    loaded = load_card(card)
    check_spice_form(loaded, "verify")
    if reason := why_unsupported(loaded):
        raise UnsupportedError(f"{loaded.name} cannot be verified: {reason}. Other verbs run it in ngspice alone.")
    with Pool(jobs) as pool:
        domain = domain_of(card, loaded).changed(w, l, temp, vdd)
        return cross_check(loaded, domain, NgspiceEngine(pool), TwinEngine(), tolerance)
