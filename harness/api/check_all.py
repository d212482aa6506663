"""Checking every transistor of a library."""

import re
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from harness._util.files import read_text
from harness._util.summaries import some
from harness._util.workers import Pool
from harness.api.engines import check_spice_form
from harness.api.inputs import PathLike, Progress, as_paths, file_and_choices, quiet, transistors_of, valid_range_of
from harness.api.outputs import REPORT, check_outputs, write_file
from harness.cards.card import Card
from harness.cards.header import is_saved_fit
from harness.cards.metadata import Span, check_spans
from harness.cards.read.deck import Deck, Statement
from harness.cards.read.definitions import Definitions
from harness.devices import device_type
from harness.errors import HarnessError, InputError, SimulationError
from harness.quality.checks.library import LibraryResult, Transistor, corner_findings
from harness.quality.checks.unused import unused_findings
from harness.quality.valid_range import was_measured
from harness.spice.engine import NgspiceEngine

_Ranges = tuple[Span | None, Span | None, Span | None, float | None]
_CALLED_SECTION = re.compile(r"^[ \t]*\.lib[ \t]+\S+[ \t]+(\w+)", re.IGNORECASE | re.MULTILINE)


def check_all(
    library: PathLike,
    *,
    include: PathLike | Sequence[PathLike] = (),
    define: Mapping[str, float | str] | None = None,
    w: Span | None = None,
    l: Span | None = None,
    temp: Span | None = None,
    vdd: float | None = None,
    report: PathLike | None = None,
    jobs: int | None = None,
    progress: Progress = quiet,
) -> LibraryResult:
    """Run the physical checks of `check` on every transistor of a library.

    A transistor that cannot be read or simulated is listed with the reason, and stops no other. A range that is given
    holds for every transistor.

    Args:
        library: The path, for every section, or "FILE:SECTION" for one.
        include: A file, or a list of them, to read before the card, such as a PDK's switches. Default: none.
        define: Values of `.param` names, which win over the files', as in {"mc_mm_switch": 0}. Default: none.
        w: The least and the greatest width, in metres. Default: the range in the card's header, or else a usual one.
        l: The least and the greatest length, in metres. Default: as for `w`.
        temp: The lowest and the highest temperature, in °C. Default: as for `w`.
        vdd: The supply, in volts. Default: that in the card's header, or else what suits its oxide.
        report: The HTML page to write, with plots. Default: none.
        jobs: The number of worker processes. Default: one for each core.
        progress: Called with each note and line of progress, as `print` can be. Default: silence.

    Returns:
        Each transistor's outcome, and what the sections show together.
    """
    # A mistake in these would otherwise show once for each transistor, or only after all the work.
    check_spans(w, l, temp, vdd)
    path, choices = file_and_choices(library)
    check_outputs([(report, REPORT)], [path])
    text = read_text(path)
    deck = Deck("" if is_saved_fit(text) else text, str(path), as_paths(include))
    statements = _readable_sections(deck)
    if choices or not deck.sections:
        section = choices[0].lower() if choices and choices[0].lower() in deck.sections else None
        cards = transistors_of(library, include=include, define=define)
        listed, notes, chosen = [_listed(section, *each) for each in cards.items()], list[str](), [section]
    else:
        listed, notes = _of_every_section(path, text, deck, statements, include, define)
        chosen = list(statements)
    checked = _checked(listed, (w, l, temp, vdd), jobs, progress)
    unused = unused_findings((statements.get(each, []) for each in chosen), statements.values())
    result = LibraryResult(str(library), tuple(checked), (*corner_findings(checked), *unused), tuple(notes))
    if report is not None:
        from harness.report.pages.check import library_page

        write_file(report, library_page(result))
    return result


def _readable_sections(deck: Deck) -> dict[str | None, list[Statement]]:
    """None stands for what lies outside the sections."""
    found: dict[str | None, list[Statement]] = {}
    for section in (None, *deck.sections):
        with suppress(InputError):
            found[section] = deck.statements(section)
    return found


def _of_every_section(
    path: Path,
    text: str,
    deck: Deck,
    statements: Mapping[str | None, list[Statement]],
    include: PathLike | Sequence[PathLike],
    define: Mapping[str, float | str] | None,
) -> tuple[list[Transistor], list[str]]:
    """Without the sections that are parts of others, since a part lacks the values that its corner gives it."""
    called = {name.lower() for name in _CALLED_SECTION.findall(text)}
    # Those that cannot be expanded stay, so that their error is shown.
    wanted = [section for section in deck.sections if section not in statements or _has_mosfet(statements[section])]
    listed, parts = [], []
    for section in wanted:
        try:
            cards = transistors_of(f"{path}:{section}", include=include, define=define)
        except InputError as error:
            cards = {"": error}
        if section in called and called < {*called, *wanted} and _adds_nothing(cards):
            parts.append(section)
        else:
            listed += [_listed(section, *each) for each in cards.items()]
    if not listed:
        raise InputError(f"{path}: no section has a `.model NAME nmos` or `pmos` statement. Give a MOSFET library.")
    return listed, [f"Checked only within the sections that use them: {some(parts)}."] if parts else []


def _has_mosfet(statements: list[Statement]) -> bool:
    models = Definitions.of([each for each in statements if each.keyword == ".model"]).models
    return any(each.is_mosfet for each in models)


def _adds_nothing(cards: Mapping[str, Card | InputError]) -> bool:
    return not any(isinstance(each, Card) for each in cards.values())


def _listed(section: str | None, name: str, card: Card | InputError) -> Transistor:
    return Transistor(section, name, card) if isinstance(card, Card) else Transistor(section, name, error=str(card))


def _checked(listed: list[Transistor], ranges: _Ranges, jobs: int | None, progress: Progress) -> list[Transistor]:
    cards = [each.card for each in listed]
    # Sections often repeat a card, as Monte Carlo does the typical one.
    firsts = [cards.index(card) if card else index for index, card in enumerate(cards)]
    # A header states one range, which cannot be told to belong to one of several transistors.
    alone = len({each.name for each in listed}) == 1
    # The pool closes first, so that an interrupt ends the simulations that the threads wait for.
    pool = Pool(jobs)
    with ThreadPoolExecutor(len(pool.workers)) as threads, pool:
        engine = NgspiceEngine(pool)
        tasks = {first: threads.submit(_one, listed[first], ranges, alone, engine) for first in dict.fromkeys(firsts)}
        checked = []
        try:
            for own, first in zip(listed, firsts, strict=True):
                checked.append(replace(tasks[first].result(), section=own.section, name=own.name))
                progress(f"{len(checked)} of {len(listed)}, {own.label}: {checked[-1].outcome}")
        finally:
            threads.shutdown(wait=False, cancel_futures=True)
    return checked


def _one(transistor: Transistor, ranges: _Ranges, alone: bool, engine: NgspiceEngine) -> Transistor:
    if transistor.card is None:
        return transistor
    card = transistor.card if alone else replace(transistor.card, header="")
    try:
        check_spice_form(card, "check")
        domain = valid_range_of(card).changed(*ranges)
        result = device_type(card).check(card, domain, engine, strict=not was_measured(card, domain))
        transistor = replace(transistor, result=result)
    except (HarnessError, ArithmeticError, ValueError) as error:
        return replace(transistor, error=str(error) or type(error).__name__)
    with suppress(SimulationError):
        transistor = replace(
            transistor, temperature_response=device_type(card).temperature_response(card, domain, engine)
        )
    return transistor
