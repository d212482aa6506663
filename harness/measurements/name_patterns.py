"""From a file's name to a manifest's pattern for it and its like."""

import re
from dataclasses import dataclass

from harness.measurements.manifest import MOST_FIELDS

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


@dataclass(frozen=True)
class NamePattern:
    match: str
    """Takes only what the name states beyond doubt."""
    guess: str
    """Also takes sizes that have no unit, as micrometres, and temperatures whose sign is in doubt."""
    fields: tuple[str, ...]


def pattern_of(relative: str, loose: bool = False) -> NamePattern:
    """Numbers that say nothing known become wildcards, and with `loose` all other text does too."""
    match, guess, fields, seen, position = "", "", [], set(), 0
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
        suffix = prefix or "u" * bool(found["size"])
        field = f"{{{name}:{suffix}}}" if suffix else f"{{{name}}}"
        # The unit's letter stays, so that the pattern cannot take a name with another.
        position = found.end() + (name == "temp")
        unit = relative[found.end(group) : position]
        match, guess = match + before + (field if sure else "*") + unit, guess + before + field + unit
        fields += [name] * sure
    stem, dot, extension = relative[position:].rpartition(".")
    rest = _plain(stem, loose) + dot + extension if dot and extension.isalpha() else _plain(relative[position:], loose)
    if len(re.findall(r"[*?{]", guess + rest)) > MOST_FIELDS:
        return NamePattern("*", "*", ()) if loose else pattern_of(relative, loose=True)
    return NamePattern(match + rest, guess + rest, tuple(fields))


def _plain(text: str, loose: bool) -> str:
    text = re.sub(r"[{}?*\\]", "?", text)
    if loose:
        # The separators at either end show where a field's number stops.
        return re.sub(r"[^/_ .-](?:[^/]*[^/_ .-])?", "*", text)
    return re.sub(rf"{_NUMBER}(?:[_-]{_NUMBER})*", "*", text)
