"""The verb that makes a corner library."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from harness import __version__
from harness._util.workers import Pool
from harness.api.engines import check_spice_form
from harness.api.inputs import (
    Data,
    PathLike,
    Progress,
    Table,
    about,
    as_measurements,
    as_sweeps,
    device_table,
    load_card,
    one_or_many,
    quiet,
    read,
    valid_range_of,
)
from harness.api.outputs import REPORT, check_folder, files_of, store
from harness.api.rejected_cards import rejection_notes, warn_of_rejection
from harness.cards.card import Card
from harness.cards.family import Family
from harness.cards.header import CORNERS_FILE, header_comments, notes_in, usage_comments
from harness.cards.instantiate import check_plain, frozen
from harness.cards.write.subcircuit import Wrapping
from harness.devices import device_type
from harness.devices.bulk import DeviceType
from harness.errors import InputError, SimulationError
from harness.fitting.initial.cryogenic import corner_temperature
from harness.measurements.load.missing_values import with_shared_devices
from harness.measurements.sweeps import Sweeps
from harness.measurements.tidy.table import Measurements
from harness.quality.acceptance.criteria import CriterionResult
from harness.quality.skews import pinned
from harness.spice.engine import NgspiceEngine
from harness.variation import proof
from harness.variation.dies import die_covariance
from harness.variation.guard_band import GuardBand, widen
from harness.variation.library import MEASURED, mismatch_of, render_library
from harness.variation.process import Process
from harness.variation.result import CornerFigures, CornerLibrary
from harness.variation.spec import TABLES
from harness.variation.spread import SIGMAS_TO_CORNER, Spread, from_skews, from_targets


def corners(
    cards: Card | PathLike | Sequence[Card | PathLike],
    spec: PathLike,
    *,
    out: PathLike | None = None,
    guard_band: Data | Sequence[Data] = (),
    devices: Table | None = None,
    subckt: str | Sequence[str] = (),
    scale: float | None = None,
    jobs: int | None = None,
    progress: Progress = quiet,
) -> CornerLibrary:
    """Make a library of process corners and Monte Carlo sections, and prove it in ngspice.

    Args:
        cards: A `Card` or path, or a list of an n-channel and a p-channel one.
        spec: The TOML file that states the spread, as targets, as skews or as measured dies.
        out: The library's file, such as corners.lib. Its report goes beside it. Default: nothing is written.
        guard_band: Data that the corners are widened to enclose: a DataFrame, a path or what `read` returns, or a list
            of those, each of one polarity. Default: none.
        devices: A DataFrame or file of instance values, such as sa and sb, for each device or file. Default: none.
        subckt: The name of each card's subcircuit, in the cards' order. Default: the models' names.
        scale: The design's `.option scale`, such as 1e-6. Default: sizes are in metres.
        jobs: The number of worker processes. Default: one for each core.
        progress: Called with each note and line of progress, as `print` can be. Default: silence.

    Returns:
        The library and its proof. One that is rejected is no error: see `CornerLibrary.accepted`.
    """
    sources = [cards] if isinstance(cards, Card | str | os.PathLike) else list(cards)
    given = [load_card(source) for source in sources]
    loaded = _by_polarity(given)
    wrappings = _wrappings(given, [subckt] if isinstance(subckt, str) else subckt, scale)
    warn_of_rejection(given)
    for note in (note for card in given for note in card.notes):
        progress(note)
    mismatch = {card.polarity: card.metadata.mismatch for card in given}
    family = next(iter(loaded.values())).definition
    device = device_type(family)
    specification = device.corner_spec(Path(spec), list(loaded.values()))
    specification = replace(specification, temp=corner_temperature(given[0], specification.temp))
    enclosed = [as_measurements(each) for each in one_or_many(guard_band)]
    dies = {polarity: read(each.dies) for polarity, each in specification.devices.items() if each.dies}
    if devices is not None:
        filled = with_shared_devices([*dies.values(), *enclosed], device_table(devices))
        dies, enclosed = dict(zip(dies, filled, strict=False)), filled[len(dies) :]
    measured = [_screened(each, family, progress) for each in enclosed]
    if out is not None:
        if Path(out).suffix.lower() == ".html" or Path(out).is_dir():
            raise InputError(f"--out {out}: name the library's own file, as in corners.lib. Its report goes beside it.")
        kinds = {Path(out).name: CORNERS_FILE, Path(out).with_suffix(".html").name: REPORT}
        check_folder(Path(out).parent, kinds, [Path(spec), *files_of(*given, *enclosed, *dies.values())])
    with Pool(jobs) as pool:
        process = Process(loaded, specification, NgspiceEngine(pool), wrappings, mismatch)
        for polarity, card in loaded.items():
            pelgrom = mismatch_of(process, polarity)
            if MEASURED in pelgrom.sources:
                progress(f"Mismatch of {card.name}: {pelgrom}.")
        progress("Solving the corners")
        spread, band = _spread(process, dies, progress), None
        if measured:
            progress("Widening them to enclose the data")
            spread, band = widen(process, spread, measured)
        progress("Checking the library")
        result = _proved(process, device, spread, band, given)
    if out is None:
        return result
    from harness.report.pages.corners import corner_page

    contents = {
        Path(out).with_suffix(".html").name: corner_page(result, rejection_notes(given)),
        Path(out).name: result.text,
    }
    return replace(result, files=tuple(reversed(store(Path(out).parent, contents, result.accepted))))


def _by_polarity(given: list[Card]) -> dict[int, Card]:
    cards = sorted(given, key=lambda card: -card.polarity)
    for card in cards:
        check_spice_form(card, "corners")
        check_plain(card, "corners")
    if not cards or len({card.polarity for card in cards}) < len(cards):
        raise InputError("`corners` takes one card, or one n-channel and one p-channel card.")
    if len({(card.terminals.pins, card.heated, card.cold and card.cold.effective) for card in cards}) > 1:
        raise InputError(
            "The two cards are simulated in different ways: with sizes, with thermal pins, or at a temperature that "
            "stands for a cryogenic one. Make a library for each."
        )
    return {card.polarity: pinned(frozen(card)) for card in cards}


def _wrappings(cards: list[Card], names: Sequence[str], scale: float | None) -> dict[int, Wrapping]:
    if names and len(names) != len(cards):
        raise InputError(f"--subckt: give one name for each card, in the cards' order. There are {len(cards)}.")
    found = [
        device_type(card).wrapping.of(card, name, scale, valid_range_of(card).l[0])
        for card, name in zip(cards, names or [card.name for card in cards], strict=True)
    ]
    if len({each.name.lower() for each in found}) < len(found):
        raise InputError(f"Both models are called {found[0].name}. Name them with --subckt, once for each.")
    return {card.polarity: each for card, each in zip(cards, found, strict=True)}


def _screened(data: Data, family: Family, progress: Progress) -> Sweeps:
    sweeps = as_sweeps(data, family)
    for line in about(sweeps.data):
        progress(line)
    return sweeps


def _spread(process: Process, dies: Mapping[int, Measurements], progress: Progress) -> Spread:
    spec = process.spec
    if spec.method == "skews":
        return from_skews(process)
    if spec.method == "targets":
        return from_targets(process, np.array([[device.vth, device.idsat] for device in spec.devices.values()]))
    covariance = die_covariance(
        spec,
        {polarity: _screened(data, process.cards[polarity].definition, progress) for polarity, data in dies.items()},
    )
    return from_targets(process, SIGMAS_TO_CORNER * np.sqrt(np.diag(covariance)).reshape(-1, 2), covariance)


def _proved(
    process: Process, device: DeviceType, spread: Spread, band: GuardBand | None, given: list[Card]
) -> CornerLibrary:
    notes = [*rejection_notes(given), *_notes(process, device, spread, band)]
    comments = [f"Corner library made by mosfet-harness {__version__}.", *notes]
    for card in given:
        # Each line is marked, so that one card's range is never read as the other's.
        own = [f"- {line}" for line in notes_in(card.header) if line]
        if own:
            comments += ["", f"The card of {process.wrappings[card.polarity].name} says:", *own]
    text = render_library(process, spread, header_comments(comments, (), None, "corners"))
    measured, criteria = proof.prove(process, text)
    names = [variable.name for variable in process.variables]
    figures = tuple(
        CornerFigures(corner, TABLES[polarity], *row.tolist(), *shifts.tolist())
        for corner, rows in measured.items()
        for polarity, row, shifts in zip(process.cards, rows, process.shifts_of(rows), strict=True)
    )
    moves = {corner: dict(zip(names, move.tolist(), strict=True)) for corner, move in spread.moves.items()}
    result = CornerLibrary(
        text, tuple(criteria), figures, moves, dict(zip(names, spread.sigmas.tolist(), strict=True)), band, tuple(notes)
    )
    if not result.accepted:
        return result
    try:
        return replace(
            result,
            cloud=proof.cloud(process, spread),
            circuits=device.corner_circuits(process, spread),
        )
    except SimulationError as error:
        return replace(result, criteria=(*criteria, CriterionResult("circuits", False, str(error))))


def _notes(process: Process, device: DeviceType, spread: Spread, band: GuardBand | None) -> list[str]:
    spec = process.spec
    source = {"targets": "electrical targets", "skews": "stated process skews", "dies": "the spread of measured dies"}
    notes = ["The spreads are ILLUSTRATIVE: they are not a foundry's data."] if spec.illustrative else []
    notes.append(
        f"Sections tt, ff, ss, fs and sf (n-channel letter first) are at three sigma, from {source[spec.method]}."
    )
    notes.append("mc_process varies the process, mc_mismatch each X instance, and mc both.")
    notes += next(iter(process.wrappings.values())).about_scale()
    usage = [line for polarity, card in process.cards.items() for line in process.wrappings[polarity].about_use(card)]
    usage += [str(card.cold) for card in process.cards.values() if card.cold]
    notes += usage_comments(dict.fromkeys(usage))
    for index, polarity in enumerate(spec.devices):
        conditions = f"at {spec.vdd:g} V and {spec.temp:g} °C,"
        if spread.targets is not None:
            conditions += " Vth +-{:.1f} mV and Idsat +-{:.1f} %,".format(*spread.targets[index] * [1e3, 100])
        notes.append(f"{process.wrappings[polarity].name}: {device.corner_conditions(process, polarity, conditions)}")
    if band:
        notes.append(
            f"The corners are guard-banded: {band.factor:.3g} times as wide, they enclose {band.enclosed_after:.1%} of "
            f"{band.points} measured points instead of {band.enclosed_before:.1%}."
        )
    return notes
