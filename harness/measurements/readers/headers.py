"""What a column's header says: which quantity, in which unit, and for which step of a family of curves."""

import re
from dataclasses import dataclass
from functools import lru_cache

from harness.measurements.columns import SPELLINGS
from harness.measurements.options import NAMEABLE, ReadOptions
from harness.measurements.table import REFERRED

# Stands for a value in the headers that names no terminal, as in `Id (2.5V)`.
STEP = "step"

_PLAIN = {name: name for name in NAMEABLE} | SPELLINGS
_PLAIN |= {"ids": "id", "isd": "isd", "igs": "ig", "vtg": "vg", "vtgs": "vgs", "sourcelimit": "flag"}
_PLAIN |= {"temperature": "temp"}
_TERMINALS = {
    "gate": "g",
    "drain": "d",
    "source": "s",
    "body": "b",
    "bulk": "b",
    "substrate": "b",
    "subs": "b",
    "sub": "b",
}
_TERMINAL = "|".join(_TERMINALS)
_NUMBER = r"[-+−]?(?:\d+[.,]?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_UNIT = r"°?\s?[kmuµμnpf]?(?:[VACKF]|m(?:\^?2|²)?)|deg ?C|volts?|amps?"
_STATEMENT = re.compile(
    rf"([a-z][a-z0-9]*(?:_[gdsb]{{1,2}})?)\s*=\s*({_NUMBER}(?:\s*(?:[munk]?V|[munk]m?\b|°?C\b))?)", re.IGNORECASE
)
_BRACKETED = re.compile(r"(.*?)\s*[(\[]\s*([^()\[\]]*?)\s*[)\]]")
_TRAILING_UNIT = re.compile(rf"(.+?)(?:\s*[/_]\s*|\s+(?:in\s+)?)({_UNIT})")
_LONGEST = 200


@dataclass(frozen=True)
class Header:
    name: str | None
    unit: str = ""
    sign: int = 1
    held: tuple[tuple[str, str], ...] = ()
    """Names and values that hold for this column alone."""
    number: str = ""
    """Which group of columns it belongs to, as in `DrainI(2)`."""
    rank: int = 0
    """Of two columns for one quantity, that of the higher rank is meant."""


def tidy_column(name: str | None) -> str | None:
    """The column that it ends up in: `vg` for `vgs`."""
    return REFERRED[name][0] if name in REFERRED else name


def is_unit(text: str) -> bool:
    return bool(re.fullmatch(_UNIT, text, re.IGNORECASE))


def statements(text: str) -> tuple[list[tuple[str, str]], str]:
    """Each NAME=VALUE in the text, and the text without them."""
    text = re.sub(r"(?<=[a-zA-Z]{2})_(?=[vV][a-zA-Z]+\s*=)", " ", text[:_LONGEST])
    rest = re.sub(r"[(\[]\s*,?\s*[)\]]|@|\bat\b", " ", _STATEMENT.sub(" ", text))
    return _STATEMENT.findall(text), rest.strip(" ,;:_")


def held_name(word: str, options: ReadOptions) -> str | None:
    """The column that a NAME=VALUE statement sets, if any."""
    word = word.lower()
    name = _chosen([word], options)[0] or (f"v{_TERMINALS[word]}" if word in _TERMINALS else _known(word)[0])
    return None if name and name.startswith("i") else name


def understand(text: str, position: int, options: ReadOptions) -> Header:
    """`position` counts columns from 1; with 0, none is chosen by its number."""
    held, bare, unit, number = _parts(text)
    name, sign = _chosen([text, bare, re.sub(r"^[viVI]\((.*)\)$", r"\1", bare), str(position)], options)
    if name:
        return Header(name, unit, sign, held, number, rank=2)
    name, rank = _known(bare)
    if name is None and (numbered := re.fullmatch(r"(.*[a-zA-Z])[ _]?(\d+)", bare)):
        (name, rank), number = _known(numbered[1]), numbered[2]
    if name is None and held and not bare:
        name = "id"
    name, sign = ("id", -1) if name == "isd" else (name, 1)
    taken = set(map(tidy_column, options.columns))
    return Header(None if tidy_column(name) in taken else name, unit, sign, held, number, rank)


@lru_cache(maxsize=4096)
def _parts(text: str) -> tuple[tuple[tuple[str, str], ...], str, str, str]:
    held, bare = statements(text) if "=" in text else ([], text[:_LONGEST].strip())
    unit = number = ""
    while match := _BRACKETED.fullmatch(bare):
        if match[1].lower() in ("v", "i", "ix") and not is_unit(match[2]):
            break  # A simulator's V(node) or I(source).
        if match[2].isdigit():
            number = match[2]
        elif re.fullmatch(rf"{_NUMBER}\s*[mk]?V", match[2], re.IGNORECASE):
            held.append((STEP, match[2]))
        elif not re.fullmatch(r"[mM]\w*\d", match[2]):  # In Id(M1), it names the transistor.
            unit = unit or match[2]
        bare = match[1]
    if not unit and not _known(bare)[0] and (match := _TRAILING_UNIT.fullmatch(bare)):
        bare, unit = match[1], match[2]
    return tuple(held), bare, unit, number


def _chosen(texts: list[str], options: ReadOptions) -> tuple[str | None, int]:
    wanted = {text.lower() for text in texts}
    for name, header in options.columns.items():
        if (header := header.strip().lower()) in wanted:
            return name, 1
        if header.startswith("-") and header[1:] in wanted:
            return name, -1
    return None, 1


@lru_cache(maxsize=4096)
def _known(text: str) -> tuple[str | None, int]:
    word = re.sub(r"[\s_{}$]", "", text.lower())
    if match := re.fullmatch(r"ix\(.*:(\w+)\)|@m\w*\[i(d)s?\]", word):
        word = f"i{match[1] or match[2]}"
    elif match := re.fullmatch(r"([vi])\((\w+)\)", word):
        # I(Vd) flows into a source, and so out of the terminal: its sign is for the user to give.
        word = match[2] if match[2].startswith(match[1]) else match[1] + match[2]
    if re.fullmatch(r"u[gdsb]{1,2}", word):
        word = f"v{word[1:]}"
    if word in _PLAIN:
        return _PLAIN[word], 0
    match = re.fullmatch(rf"([vi])({_TERMINAL})", word)
    kind, terminal = match.groups() if match else ("", "")
    if match := re.fullmatch(rf"({_TERMINAL})(?:(v|voltage|outervoltage)|i|current|totalcurrent)", word):
        kind, terminal = "v" if match[2] else "i", match[1]
    # Beside a name that an instrument gave, a short one is usually a formula's.
    return _PLAIN.get(kind + _TERMINALS.get(terminal, "?")), 1
