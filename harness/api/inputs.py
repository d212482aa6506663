"""Turning what a caller passes, paths or objects, into the package's objects."""

import json
import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from harness._util.files import read_text
from harness.cards.card import Card
from harness.cards.family import Family
from harness.cards.header import header_lines, headers_in, is_saved_fit
from harness.cards.metadata import stated_cold, states_heating
from harness.cards.read.fit_json import parse_saved_fit
from harness.cards.read.library import Defined
from harness.cards.read.parse import parse_card, parse_cards
from harness.errors import InputError, suggest
from harness.measurements.discrete import as_part
from harness.measurements.load.combine import read_paths
from harness.measurements.load.device_table import DeviceTable
from harness.measurements.load.missing_values import with_devices
from harness.measurements.options import ReadOptions
from harness.measurements.readers.tables.frames import Frame
from harness.measurements.screening import screen
from harness.measurements.selection import keep_where
from harness.measurements.sweeps import Sweeps
from harness.measurements.tidy.defaults import wired
from harness.measurements.tidy.table import Measurements, frame_name
from harness.measurements.tidy.unsupported_layout import unfollowed
from harness.quality.valid_range import ValidRange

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
    """Screened, and wired for the family."""
    sweeps = screen(for_family(as_measurements(data), family), floor, keep_all).kept
    return sweeps.noting(*unfollowed(sweeps.points, family.name))


def for_family(data: Measurements, family: Family) -> Measurements:
    """With the terminals and sizes that the family's transistors have."""
    data = wired(data, family.floating)
    return data if family.sized else as_part(data)


def about(data: Measurements) -> list[str]:
    """What was assumed of the data, and what was left out."""
    return [*data.notes, *map(str, data.screened)]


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
        return replace(parse_saved_fit(text, str(path)), header=_with_range(text))
    return _with_header(parse_card(text, str(path), choices, as_paths(include), define), headers_in(text))


def transistors_of(
    source: PathLike, *, include: PathLike | Sequence[PathLike] = (), define: Defined | None = None
) -> dict[str, Card | InputError]:
    """Every transistor of `FILE` or `FILE:SECTION` by name, or why it cannot be read. The file is parsed once."""
    path, choices = file_and_choices(source)
    text = read_text(path)
    if is_saved_fit(text):
        card = load_card(source)
        return {card.name: card}
    cards, header_of = parse_cards(text, str(path), choices, as_paths(include), define), headers_in(text)
    return {name: _with_header(each, header_of) if isinstance(each, Card) else each for name, each in cards.items()}


def is_card(source: PathLike) -> bool:
    path, _ = file_and_choices(source)
    text = read_text(path) if path.is_file() else ""
    return is_saved_fit(text) or bool(re.search(r"^\s*\.(model|lib|inc)", text, re.IGNORECASE | re.MULTILINE))


def valid_range_of(card: Card) -> ValidRange:
    """The range that the card's header states, or else a usual one."""
    stated = ValidRange.stated(card.header)
    return stated if stated and card.definition.sized != bool(stated.part) else ValidRange.usual(card)


def kept_header(card: Card) -> list[str]:
    """What the card's own file says of it, such as its range and its credit, less how to write an M line."""
    return [line for line in header_lines(card.header) if " m1 d g s b " not in line]


def check_choice(option: str, value: str, known: Sequence[str]) -> None:
    if value not in known:
        raise InputError(f"--{option} {value}: there is no such choice. {suggest(value, known)}")


def file_and_choices(source: PathLike) -> tuple[Path, list[str]]:
    if Path(source).is_dir():
        return Path(source, "fit.json"), []
    file, choices = str(source), list[str]()
    while not Path(file).exists() and ":" in file[2:]:
        file, _, choice = file.rpartition(":")
        choices.insert(0, choice)
    return Path(file), choices


def as_paths(given: PathLike | Sequence[PathLike]) -> list[Path]:
    return [Path(each) for each in ([given] if isinstance(given, str | os.PathLike) else given)]


def _with_range(text: str) -> str:
    """An older fit.json holds no comments for its card, which needs those to state its range when it is saved."""
    saved, stated = json.loads(text), ValidRange.stated(text)
    if isinstance(saved.get("header"), list) or not stated:
        return text
    return json.dumps(saved | {"header": [f"Valid for {stated}."]})


def _with_header(card: Card, header_of: Callable[[str], str]) -> Card:
    header = header_of(card.name)
    heated = states_heating(header) and not card.definition.sized
    return replace(card, header=header, heated=heated, cold=stated_cold(header))
