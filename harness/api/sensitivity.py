"""The verbs that explain a card: sensitivity, and comparison with the physics."""

from collections.abc import Sequence
from dataclasses import replace

from harness._util.workers import Pool
from harness.analysis.sensitivity import Sensitivity, analyse
from harness.api.engines import check_polarity, check_spice_form, fastest_for
from harness.api.inputs import (
    Data,
    PathLike,
    Table,
    as_measurements,
    as_sweeps,
    check_choice,
    load_card,
    valid_range_of,
)
from harness.api.outputs import REPORT, check_outputs, files_of, write_file
from harness.cards.card import Card
from harness.cards.family import family_names, load_family
from harness.cards.metadata import Span
from harness.devices import device_type
from harness.errors import InputError, suggest
from harness.quality.versus_analytic import Departure, departure
from harness.spice.engine import NgspiceEngine


def sensitivity(
    card: Card | PathLike,
    data: Data,
    *,
    devices: Table | None = None,
    parameters: Sequence[str] | None = None,
    report: PathLike | None = None,
    floor: float | None = None,
    jobs: int | None = None,
) -> Sensitivity:
    """Find which of a card's parameters the data determines.

    Args:
        card: A `Card`, or the path of a card, a fit.json or a fit's folder.
        data: A DataFrame, a file or folder, a list of those, or what `read` returns.
        devices: A DataFrame or file of instance values, such as sa and sb, for each device or file. Default: none.
        parameters: The names to examine. Default: all that a recipe could fit and that are not zero.
        report: The HTML page to write, with plots. Default: none.
        floor: The noise floor, in amperes. Smaller currents are ignored. Default: found from the noise.
        jobs: The number of worker processes. Default: one for each core.

    Returns:
        Each parameter's effect and standard error, their correlations, and what follows from them.
    """
    card = load_card(card)
    sweeps = as_sweeps(as_measurements(data, devices), card.definition, floor)
    check_outputs([(report, REPORT)], files_of(card, sweeps.data))
    check_polarity(card, sweeps)
    family = card.definition
    if not card.bins:
        card = replace(card, parameters=family.in_table_units(card.parameters))
    given = [name for name in family.parameters if any(model.get(name) for model in card.models)]
    names = list(dict.fromkeys(family.canonical(name) for name in parameters or given))
    for name in names:
        if name not in given:
            raise InputError(f"--only {name}: the card gives it no value that a fit could move. {suggest(name, given)}")
    if not names:
        raise InputError(f"{card.name} gives no parameter that a fit could move. Give a card with values.")
    with Pool(jobs) as pool:
        result = analyse(card, sweeps, names, fastest_for(card, pool))
    result = replace(result, findings=(*result.findings, *card.notes, *map(str, sweeps.data.screened)))
    if report is not None:
        from harness.report.pages.analysis import sensitivity_page

        write_file(report, sensitivity_page(card, result))
    return result


def verify_against(
    card: Card | PathLike,
    model: str,
    *,
    w: Span | None = None,
    l: Span | None = None,
    vdd: float | None = None,
    report: PathLike | None = None,
    jobs: int | None = None,
) -> Departure:
    """Set the card's largest device against an analytic model with the same oxide, doping, Vfb and mobility.

    Args:
        card: A `Card`, or the path of a card, a fit.json or a fit's folder.
        model: The analytic model, such as "brews" or "pao-sah".
        w: The least and the greatest width, in metres. Default: the range in the card's header, or else a usual one.
        l: The least and the greatest length, in metres. Default: as for `w`.
        vdd: The supply, in volts. Default: that in the card's header, or else what suits its oxide.
        report: The HTML page to write, with plots. Default: none.
        jobs: The number of worker processes. Default: one for each core.

    Returns:
        How far the card departs from the model, in each region of operation.
    """
    check_choice("against", model, [name for name in family_names() if load_family(name).analytic])
    loaded = load_card(card)
    check_spice_form(loaded, "verify")
    device_type(loaded).require_size(loaded, "verify --against")
    check_outputs([(report, REPORT)], files_of(loaded))
    with Pool(jobs) as pool:
        result = departure(
            loaded, load_family(model), valid_range_of(loaded).changed(w, l, None, vdd), NgspiceEngine(pool)
        )
    if report is not None:
        from harness.report.pages.analysis import departure_page

        write_file(report, departure_page(result))
    return result
