"""The verbs that run a given card: simulate, compare, check and verify."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from harness._util.workers import Pool
from harness.api.engines import check_polarity, check_spice_form, fastest_for, reference_engine
from harness.api.inputs import (
    Data,
    PathLike,
    Progress,
    Table,
    about,
    as_measurements,
    as_sweeps,
    check_choice,
    load_card,
    quiet,
    valid_range_of,
)
from harness.api.outputs import REPORT, check_outputs, files_of, write_file
from harness.cards.card import Card
from harness.cards.engine import currents
from harness.cards.instantiate import dropped
from harness.cards.metadata import Span
from harness.devices import device_type
from harness.errors import UnsupportedError
from harness.fitting.recipe import load_recipe
from harness.measurements.columns import READINGS
from harness.measurements.kinds import KINDS, parasitics_of
from harness.measurements.tidy.defaults import bias_points, complete
from harness.measurements.tidy.unsupported_layout import unfollowed
from harness.native.engine import NativeEngine, why_unsupported
from harness.quality.checks.findings import CheckResult
from harness.quality.metrics.corner_metric import corner_metric
from harness.quality.metrics.cv_leakage import all_figures, compare_parasitics
from harness.quality.metrics.errors import Compared, Errors, score
from harness.quality.valid_range import was_measured
from harness.quality.verify import TOLERANCE, Verification, cross_check
from harness.spice.engine import NgspiceEngine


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
    """Simulate a card's drain current at the bias points of some data.

    Args:
        card: A `Card`, or the path of a card, a fit.json or a fit's folder.
        like: The sizes and biases: a DataFrame, a file or folder, a list of those, or what `read` returns. It needs no
            currents.
        devices: A DataFrame or file of instance values, such as sa and sb, for each device or file. Default: none.
        engine: "native" (or "twin") computes with the same model written in NumPy. Default: "ngspice".
        self_heating: For a power device: True if the curves are DC, so that the die warms, and False if they are
            pulsed. Default: as the card and the files show.
        jobs: The number of worker processes. Default: one for each core.
        progress: Called with each note and line of progress, as `print` can be. Default: silence.

    Returns:
        The tidy table of `like`, rows in the same order, with the card's `id` in amperes. It can be passed on as data.
    """
    check_choice("engine", engine, ("ngspice", "twin", "native"))
    card = load_card(card)
    device = device_type(card)
    data = complete(device.prepare(as_measurements(like, devices, needs_current=False)), needs_current=False)
    card, heating = device.as_measured(card, data, self_heating)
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
        current = currents(NativeEngine() if engine != "ngspice" else reference_engine(card, pool), card, points)
    # Measured gate and body currents would pass for simulated ones.
    return (
        device.shown(data).drop(columns=[name for name in READINGS if name != "id"], errors="ignore").assign(id=current)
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
    """Measure a card's errors against data, without fitting it.

    Args:
        card: A `Card`, or the path of a card, a fit.json or a fit's folder.
        data: A DataFrame, a file or folder, a list of those, or what `read` returns.
        devices: A DataFrame or file of instance values, such as sa and sb, for each device or file. Default: none.
        spread_from: The `Card` or path whose process spread the corner metric divides the errors by. Default: `card`.
        skews: That spread: "l" and "w" in metres, "tox" and "doping" as fractions. Default: ordinary ones for the
            smallest size.
        report: The HTML page to write, with plots. Default: none.
        floor: The noise floor, in amperes. Smaller currents are ignored. Default: found from the noise.
        keep_all: Whether to keep the devices and points that screening would leave out. Default: False.
        self_heating: For a power device: True if the curves are DC, so that the die warms, and False if they are
            pulsed. Default: as the card and the files show.
        jobs: The number of worker processes. Default: one for each core.
        progress: Called with each note and line of progress, as `print` can be. Default: silence.

    Returns:
        The errors of each device, and their median and 90th percentile.
    """
    card = load_card(card)
    sweeps = as_sweeps(as_measurements(data, devices), card.definition, floor, keep_all)
    check_outputs([(report, REPORT)], files_of(card, sweeps.data))
    card, heating = device_type(card).as_measured(card, sweeps.data, self_heating)
    model = card if spread_from is None else load_card(spread_from)
    for note in (*card.notes, *about(sweeps.data), *heating, *dropped(card, sweeps.points)):
        progress(note)
    for each in (card, model):
        check_polarity(each, sweeps)
    with Pool(jobs) as pool:
        simulated = currents(reference_engine(card, pool), card, sweeps.points)
        metric = corner_metric(sweeps, simulated, model, fastest_for(model, pool), skews or {})
        modelled = {stage.data for stage in load_recipe(card.definition).stages} | {*card.definition.checked}
        measured = parasitics_of(sweeps)
        scored = [each for kind, each in measured.items() if kind in modelled]
        comparisons, unscored = compare_parasitics(reference_engine(card, pool), card, scored)
    if others := [KINDS[kind].title for kind in measured if kind not in modelled]:
        unscored += (f"The measured {', '.join(others)} is not scored, because {card.definition.title} has none.",)
    for note in unscored:
        progress(note)
    errors = replace(
        score(sweeps, simulated),
        corner_metric=metric,
        parasitics=all_figures(comparisons),
        notes=unscored,
        _compared=Compared(sweeps.data, sweeps.polarity, simulated),
    )
    if report is not None:
        from harness.report.pages.fit import compare_page

        write_file(report, compare_page(card, sweeps, simulated, errors))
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
    """Check in ngspice that a card behaves as a transistor must, with no data.

    Args:
        card: A `Card`, or the path of a card, a fit.json or a fit's folder.
        w: The least and the greatest width, in metres. Default: the range in the card's header, or else a usual one.
        l: The least and the greatest length, in metres. Default: as for `w`.
        temp: The lowest and the highest temperature, in °C. Default: as for `w`.
        vdd: The supply, in volts. Default: that in the card's header, or else what suits its oxide.
        report: The HTML page to write, with plots. Default: none.
        jobs: The number of worker processes. Default: one for each core.

    Returns:
        The failures and the advice. A card that fails is no error: see `CheckResult.passed`.
    """
    loaded = load_card(card)
    check_spice_form(loaded, "check")
    check_outputs([(report, REPORT)], files_of(loaded))
    with Pool(jobs) as pool:
        domain = valid_range_of(loaded).changed(w, l, temp, vdd)
        result = device_type(loaded).check(loaded, domain, NgspiceEngine(pool), strict=not was_measured(loaded, domain))
    if report is not None:
        from harness.report.pages.check import check_page

        write_file(report, check_page(loaded, result))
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
    """Compare ngspice's currents and slopes with those of the native model, the same model written anew in NumPy.

    Args:
        card: A `Card`, or the path of a card, a fit.json or a fit's folder.
        w: The least and the greatest width, in metres. Default: the range in the card's header, or else a usual one.
        l: The least and the greatest length, in metres. Default: as for `w`.
        temp: The lowest and the highest temperature, in °C. Default: as for `w`.
        vdd: The supply, in volts. Default: that in the card's header, or else what suits its oxide.
        tolerance: The relative difference that is allowed, as a fraction. Default: 1e-5.
        jobs: The number of worker processes. Default: one for each core.

    Returns:
        The largest difference in each of id, gm, gds and gmb.

    Raises:
        UnsupportedError: The card uses something that the native model lacks.
    """
    loaded = load_card(card)
    check_spice_form(loaded, "verify")
    if reason := why_unsupported(loaded):
        raise UnsupportedError(f"{loaded.name} cannot be verified: {reason}. Other verbs run it in ngspice alone.")
    with Pool(jobs) as pool:
        domain = valid_range_of(loaded).changed(w, l, temp, vdd)
        ngspice = NgspiceEngine(pool)
        biases = device_type(loaded).verification_biases(loaded, domain, ngspice)
        return cross_check(loaded, biases, ngspice, NativeEngine(), tolerance)
