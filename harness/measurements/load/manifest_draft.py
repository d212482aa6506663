"""Drafting a manifest from a folder's file names and headers, with blanks for what only the user knows."""

import json
import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from harness._util.files import read_bytes
from harness._util.summaries import some
from harness.errors import InputError
from harness.measurements.columns import COLUMNS
from harness.measurements.load import own_output
from harness.measurements.load.manifest import FORMAT, MAX_FIELDS, NAME
from harness.measurements.load.paths import files, manifest_in
from harness.measurements.options import ReadOptions
from harness.measurements.readers import read_file

_NUMBER = r"\d+(?:[.p]\d+)?"
_START = r"(?<![a-z])"
# Each has a label, a number and perhaps a unit.
_FIELD = re.compile(
    rf"{_START}(?P<size>[wl])[_= ]?(?P<length>{_NUMBER})(?P<prefix>[uµn](?=m?(?![a-km-vx-z])))?"
    rf"|{_START}(?P<bias>v[gdb])s?[_= ]?(?P<volts>[-+]?{_NUMBER})(?P<milli>m(?=v))?"
    rf"|{_START}(?P<die>die|chip)[_-]?(?P<label>\d+)(?=[/_.-])"
    rf"|(?:{_START}t(?:emp)?[_=]?|(?<![a-z\d.]))(?P<temp>(?:(?<![^t=_/])-)?{_NUMBER})(?=[kc](?![a-z\d]))",
    re.IGNORECASE,
)
# A file that cannot be read may still be a measurement if it has one of these extensions.
_DATA_SUFFIXES = ("", ".csv", ".tsv", ".txt", ".dat", ".xls", ".xlsx", ".mdm", ".plt", ".raw", ".out", ".lvm", ".asc")
_MAX_ENTRIES = 20
_BLANKS = {
    "w": 'needed: the channel width, as in "10u"; for a device of unknown size, fit with --discrete',
    "l": 'needed: the channel length, as in "0.35u"',
    "vg": "needed: the gate voltage",
    "vd": "needed: the drain voltage",
    "vb": "the body voltage, if it was not the source's",
    "temp": 'as in 25 or "80K", if it was not 27 °C',
    "device": "a name, if other entries are of other devices of the same size",
}
_INTRODUCTION = f"""{own_output.DRAFT_TITLE}
# Check each pattern, fill in the blanks that apply, and take the # from their lines.
# In a pattern, * is any text. If one stands for a value, write it like {{w:u}}, {{vd}}, {{temp}}K or {{device}}.
# A file's own values come first, and later entries win.
format = {FORMAT}"""


@dataclass(frozen=True)
class NamePattern:
    match: str
    """Captures only the values that the name states unambiguously."""
    guess: str
    """Also captures sizes without a unit, as micrometres, and temperatures whose sign is ambiguous."""
    fields: tuple[str, ...]


def pattern_of(relative: str, loose: bool = False) -> NamePattern:
    """The pattern for a file's path. Unrecognised numbers become wildcards, and with `loose` all other text too."""
    match = guess = ""
    fields = []
    seen = set()
    position = 0
    for found in _FIELD.finditer(relative):
        group = next(name for name in ("length", "volts", "label", "temp") if found[name])
        name = "die" if found["die"] else (found["size"] or found["bias"] or "temp").lower()
        if name in seen:
            continue
        seen.add(name)
        prefix = (found["prefix"] or found["milli"] or "").lower().replace("µ", "u")
        # The dash of dev-40C may be a minus.
        dashed = name == "temp" and relative[: found.start(group)].endswith("-")
        sure = bool(prefix) if found["size"] else not (dashed and relative[found.end()] in "Cc")
        before = _plain(relative[position : found.start()], loose) + relative[found.start() : found.start(group)]
        suffix = prefix or ("u" if found["size"] else "")
        field = f"{{{name}:{suffix}}}" if suffix else f"{{{name}}}"
        # The unit's letter stays in the pattern, so that it cannot match a name with another unit.
        position = found.end() + 1 if name == "temp" else found.end()
        unit = relative[found.end(group) : position]
        match += before + (field if sure else "*") + unit
        guess += before + field + unit
        if sure:
            fields.append(name)
    stem, dot, extension = relative[position:].rpartition(".")
    rest = _plain(stem, loose) + dot + extension if dot and extension.isalpha() else _plain(relative[position:], loose)
    if len(re.findall(r"[*?{]", guess + rest)) > MAX_FIELDS:
        return NamePattern("*", "*", ()) if loose else pattern_of(relative, loose=True)
    return NamePattern(match + rest, guess + rest, tuple(fields))


def _plain(text: str, loose: bool) -> str:
    text = re.sub(r"[{}?*\\]", "?", text)
    if loose:
        # The separators at either end show where a field's number stops.
        return re.sub(r"[^/_ .-](?:[^/]*[^/_ .-])?", "*", text)
    return re.sub(rf"{_NUMBER}(?:[_-]{_NUMBER})*", "*", text)


@dataclass
class _Group:
    """Files that are named alike."""

    names: list[str] = field(default_factory=list)
    recognised: dict[str, None] = field(default_factory=dict)
    lacking: set[str] = field(default_factory=set)
    unused: dict[str, None] = field(default_factory=dict)
    errors: list[str] = field(default_factory=list)


def write_draft(folder: Path, options: ReadOptions) -> Path:
    """Write a draft into the folder, and return its path. The `options` go into every entry."""
    if not folder.is_dir():
        raise InputError(f"{folder}: --manifest describes a folder. Name the one that holds the measurements.")
    path = manifest_in(folder) or folder / NAME
    already_exists = InputError(f"{path}: there is a manifest already. Edit it, or move it away to get a new draft.")
    if path.exists():
        raise already_exists
    text = draft(folder, options)
    try:
        with path.open("x", encoding="utf-8", errors="replace", newline="\n") as stream:
            stream.write(text)
    except FileExistsError:
        raise already_exists from None
    except OSError as error:
        raise InputError(f"{path}: cannot write it ({error.strerror}). Copy the folder to a writable place.") from None
    return path


def draft(folder: Path, options: ReadOptions) -> str:
    examined = [each for path, _ in files([folder]) if (each := _examine(path, folder, options))]
    if not examined:
        raise InputError(
            f"{folder}: it holds no file that could be a measurement. docs/reference/inputs.md lists the formats."
        )
    loose = len({pattern_of(each.names[0]) for each in examined}) > _MAX_ENTRIES
    groups: dict[NamePattern, _Group] = {}
    for each in examined:
        group = groups.setdefault(pattern_of(each.names[0], loose), _Group())
        group.names += each.names
        group.recognised |= each.recognised
        group.lacking |= each.lacking
        group.unused |= each.unused
        group.errors += each.errors
    # A short pattern may match a longer one's files too, and later entries win.
    entries = [_entry(each, groups[each], options) for each in sorted(groups, key=lambda each: len(each.match))]
    return "\n\n".join([_INTRODUCTION, *entries]) + "\n"


def _examine(path: Path, folder: Path, options: ReadOptions) -> _Group | None:
    one = _Group([path.relative_to(folder).as_posix()])
    try:
        content = read_bytes(path)
        if own_output.result_kind(content):
            return None
        try:
            read = read_file(path, content, options)
        except InputError as error:
            # The voltages may be known though the current is not.
            one.errors.append(str(error).replace(str(path), one.names[0]))
            read = read_file(path, content, replace(options, needs_current=False))
    except InputError:
        one.lacking = set(_BLANKS)
        return one if path.suffix.lower() in _DATA_SUFFIXES else None
    for table in read.tables:
        stated = [name for name in COLUMNS if name in table and pd.notna(table[name]).any()]
        one.recognised |= dict.fromkeys([*stated, *map(str, table.get("kind", [])[:1])])
        one.lacking |= set() if "kind" in table else _BLANKS.keys() - stated
    one.unused = dict.fromkeys(read.unused)
    return one


def _entry(pattern: NamePattern, group: _Group, options: ReadOptions) -> str:
    count = f"{len(group.names)} files, such as " if len(group.names) > 1 else ""
    lines = [_comment(count + group.names[0]), "[[file]]", f"match = {_quoted(pattern.match)}"]
    if pattern.guess != pattern.match:
        lines.append(_comment("If its sizes are in micrometres and no dash is a minus, use this line instead:"))
        lines.append(_comment(f"match = {_quoted(pattern.guess)}"))
    if group.recognised:
        lines.append(_comment(f"Columns recognised: {', '.join(group.recognised)}."))
    if group.unused:
        lines.append(_comment(f"Columns not used: {some(list(group.unused))}."))
    if group.errors:
        lines.append(_comment(f"{len(group.errors)} of them cannot be read yet. {group.errors[0]}"))
    if options.columns:
        lines.append(f"columns = {{ {', '.join(f'{a} = {_quoted(b)}' for a, b in options.columns.items())} }}")
    elif group.errors or group.unused:
        wanted = [name for name in ("vg", "vd", "id") if name not in group.recognised] or ["vb"]
        blanks = ", ".join(f'{name} = ""' for name in wanted)
        lines.append(_comment(f"columns = {{ {blanks} }}  # headers, or numbers from 1, of those that are columns"))
    values = {name: value for name, value in options.values.items() if name not in pattern.fields}
    if "temp" in values and not options.temp_is_bare:
        values["temp"] = f"{values['temp']}C"
    elif options.bare_unit:
        values["temp"] = options.bare_unit
    lines += [f"{name} = {_quoted(value) if isinstance(value, str) else value}" for name, value in values.items()]
    blank = [name for name in _BLANKS if name in group.lacking and name not in (*values, *pattern.fields)]
    return "\n".join([*lines, *(_comment(f'{name} = ""  # {_BLANKS[name]}') for name in blank)])


def _quoted(text: str) -> str:
    return json.dumps("".join(each if each.isprintable() else "?" for each in text), ensure_ascii=False)


def _comment(text: str) -> str:
    return "# " + "".join(each if each.isprintable() else " " for each in text)
