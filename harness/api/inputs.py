"""Turning what a caller passes, paths or objects, into the package's objects."""

import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from harness._util.files import read_text
from harness._util.summaries import first_few, some
from harness.cards.card import Card
from harness.cards.family import Family
from harness.cards.header import headers_in, is_saved_fit, metadata_in, with_verdict
from harness.cards.metadata import ValidRange
from harness.cards.read.fit_json import parse_saved_fit
from harness.cards.read.library import Defined
from harness.cards.read.parse import parse_card, parse_cards
from harness.devices import device_type
from harness.errors import InputError, suggest
from harness.measurements.load.combine import read_paths
from harness.measurements.load.device_table import DeviceTable
from harness.measurements.load.missing_values import with_devices
from harness.measurements.options import ReadOptions
from harness.measurements.readers.tables.frames import Frame
from harness.measurements.screening import screen
from harness.measurements.selection import keep_where
from harness.measurements.sweeps import Sweeps
from harness.measurements.tidy.table import Measurements, frame_name
from harness.measurements.tidy.unsupported_layout import unfollowed

PathLike = str | os.PathLike[str]
Table: TypeAlias = PathLike | pd.DataFrame
Data: TypeAlias = Measurements | Table | Sequence[Table]
Progress = Callable[[str], None]


def quiet(_: str) -> None:
    """The default for `progress`."""


def read(
    paths: Table | Sequence[Table],
    *,
    values: Mapping[str, float | str] | None = None,
    columns: Mapping[str, str] | None = None,
    where: str | None = None,
    needs_current: bool = True,
    devices: Table | None = None,
) -> Measurements:
    """Read files, folders and DataFrames into one tidy table, with a row for each bias point.

    A DataFrame takes the header spellings and units of a file, such as "Vgs (V)" and "Id (mA)", and meets its checks.

    Args:
        paths: A DataFrame, a file or folder, or a list of those.
        values: What the data lacks, in SI units and °C or as text, as in {"w": 10e-6, "temp": "77K"}. It is the
            commands' --set. Default: none.
        columns: Which header is which column, as in {"id": "IDRAIN"}. It is the commands' --column. Default: the
            headers speak for themselves.
        where: The rows to keep, as in "l >= 1u and temp == 27". Default: all.
        needs_current: False accepts bias points without currents, for `simulate`. Default: True.
        devices: A DataFrame or file of instance values, such as sa and sb, for each device or file. Default: none.

    Returns:
        The table, and notes on what was assumed. Every function that takes `data` takes it.
    """
    listed = one_or_many(paths)
    if not listed:
        raise InputError("No measurements were given. Name at least one file or folder.")
    options = ReadOptions.checked(values or {}, columns or {}, needs_current)
    names = [f"DataFrame {index}" for index in range(len(listed))] if len(listed) > 1 else ["DataFrame"]
    sources = [_source(each, name) for each, name in zip(listed, names, strict=True)]
    data = read_paths(sources, options, None if devices is None else device_table(devices))
    return data if where is None else keep_where(data, where)


def one_or_many(given: Any) -> list[Any]:
    """Text, a DataFrame and the like can be iterated over too, and yet are one thing."""
    is_one = isinstance(given, str | bytes | Mapping | pd.DataFrame) or not isinstance(given, Iterable)
    return [given] if is_one else list(given)


def device_table(devices: Table) -> DeviceTable:
    return DeviceTable.load(_source(devices, "DataFrame of devices"))


def _source(given: object, name: str) -> Path | Frame:
    if isinstance(given, pd.DataFrame):
        return Frame.of(given, frame_name(name))
    if isinstance(given, str | os.PathLike):
        return Path(given)
    fix = "Give its `table`." if isinstance(given, Measurements) else "Make one with pandas.DataFrame(...)."
    raise InputError(f"Expected a path or a pandas DataFrame, not {type(given).__name__}. {fix}")


def as_measurements(data: Data, devices: Table | None = None, needs_current: bool = True) -> Measurements:
    if not isinstance(data, Measurements):
        return read(data, needs_current=needs_current, devices=devices)
    return data if devices is None else with_devices(data, device_table(devices))


def as_sweeps(data: Data, family: Family, floor: float | None = None, keep_all: bool = False) -> Sweeps:
    """Screened, and with the terminals and sizes that the family's transistors have."""
    sweeps = screen(device_type(family).prepare(as_measurements(data)), floor, keep_all).kept
    return sweeps.noting(*unfollowed(sweeps.points, family.name))


def about(data: Measurements) -> list[str]:
    """What was assumed of the data, and what was left out."""
    return [*data.notes, *first_few([str(each) for each in data.screened], "in `harness inspect`")]


def load_card(
    source: Card | PathLike, *, include: PathLike | Sequence[PathLike] = (), define: Defined | None = None
) -> Card:
    """Read a model from a card, a library, a fit.json or a fit's folder.

    Args:
        source: The path. Choose among several models as "FILE:NAME" or "FILE:SECTION:NAME". A `Card` is returned as it
            is.
        include: A file, or a list of them, to read before the card, such as a PDK's switches. Default: none.
        define: Values of `.param` names, which win over the files', as in {"mc_mm_switch": 0}. Default: none.

    Returns:
        The card, with the range that its header states, and `notes` on what was passed over.
    """
    if isinstance(source, Card):
        if include or define:
            raise InputError("`include` and `define` act while a file is read. Give the card's path, not a Card.")
        return source
    path, choices = file_and_choices(source)
    text = read_text(path)
    if is_saved_fit(text):
        card = _with_header(parse_saved_fit(text, str(path)), text, path)
        return _beside_its_card_file(card, path) if path.name == "fit.json" else card
    card = parse_card(text, str(path), choices, as_paths(include), define)
    return _with_header(card, headers_in(text)(card.name), path)


def transistors_of(
    source: PathLike, *, include: PathLike | Sequence[PathLike] = (), define: Defined | None = None
) -> dict[str, Card | InputError]:
    """Every transistor of `FILE` or `FILE:SECTION` by name, or why it cannot be read. The file is parsed once."""
    path, choices = file_and_choices(source)
    text = read_text(path)
    if is_saved_fit(text):
        card = load_card(source)
        return {card.name: card}
    cards = parse_cards(text, str(path), choices, as_paths(include), define)
    header_of = headers_in(text)
    return {
        name: _with_header(each, header_of(each.name), path) if isinstance(each, Card) else each
        for name, each in cards.items()
    }


def is_card(source: PathLike) -> bool:
    path = Path(source, "fit.json") if Path(source).is_dir() else file_and_choices(source)[0]
    text = read_text(path) if path.is_file() else ""
    return is_saved_fit(text) or bool(re.search(r"^\s*\.(model|lib|inc)", text, re.IGNORECASE | re.MULTILINE))


def valid_range_of(card: Card) -> ValidRange:
    """The range that the card's header states, or else a usual one."""
    return device_type(card).valid_range(card)


def check_choice(option: str, value: str, known: Sequence[str]) -> None:
    if value not in known:
        raise InputError(f"--{option} {value}: there is no such choice. {suggest(value, known)}")


def file_and_choices(source: PathLike) -> tuple[Path, list[str]]:
    if Path(source).is_dir():
        if not Path(source, "fit.json").exists():
            raise InputError(
                f"{source}: a folder must be that of a fit, and this one has no fit.json. Name a card's file."
            )
        return Path(source, "fit.json"), []
    file, choices = str(source), list[str]()
    while not Path(file).exists() and ":" in file[2:]:
        file, _, choice = file.rpartition(":")
        choices.insert(0, choice)
    return Path(file), choices


def as_paths(given: PathLike | Sequence[PathLike]) -> list[Path]:
    return [Path(each) for each in ([given] if isinstance(given, str | os.PathLike) else given)]


def _with_header(card: Card, header: str, path: Path) -> Card:
    header = with_verdict(header, path.name)
    try:
        metadata = metadata_in(header)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    self_heating = metadata.self_heating and card.definition.can_self_heat
    return replace(card, header=header, heated=self_heating, cold=metadata.cryogenic, _files=(path,))


def _beside_its_card_file(card: Card, fit_json: Path) -> Card:
    """With a note if the card.lib of the same fit has been edited, since the edit is not what was read."""
    path = fit_json.with_name("card.lib")
    if not path.is_file() or card.metadata.rejected or card.definition.analytic:
        return card
    try:
        written = parse_card(read_text(path), str(path))
    except InputError:
        differences = ["its text"]
    else:
        differences = _differences(card.heeded(), written)
    if differences:
        note = (
            f"{path} differs from fit.json in {some(differences)}, and fit.json was read. To use the edit, name {path}."
        )
        card = replace(card, notes=(*card.notes, note))
    return replace(card, _files=(*card._files, path))


def _differences(fitted: Card, written: Card) -> list[str]:
    if (fitted.family, fitted.polarity, len(fitted.models)) != (written.family, written.polarity, len(written.models)):
        return ["its model"]
    names = [
        name
        for ours, theirs in zip(fitted.models, written.models, strict=True)
        for name in ours | theirs
        if ours.get(name) != theirs.get(name)
    ]
    if fitted.name.lower() != written.name.lower():
        names.append("its name")
    return list(dict.fromkeys(names))
