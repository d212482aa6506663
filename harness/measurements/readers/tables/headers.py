"""What a column's header says: which quantity, in which unit, and for which step of a family of curves."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache

from harness.measurements.columns import SPELLINGS
from harness.measurements.options import NAMEABLE, ReadOptions
from harness.measurements.tidy.table import REFERRED

# Stands for a value in the headers that names no terminal, as in `Id (2.5V)`.
STEP = "step"
# Ranks of a column: a plain I is the lowest. One chosen by `--column` is high, and highest if its whole header matches.
BARE, CHOSEN, _CHOSEN_EXACTLY = -1, 2, 3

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
_UNIT = (
    r"[°º]?\s?[kmuµμnpf]?(?:[VACKF]|m(?:\^?2|²)?)|deg(?:rees?)?\.? ?[CK]|(?i:kelvins?|celsius|microns?"
    r"|(?:milli|micro|nano|pico)?(?:volts?|amp(?:ere)?s?))"
)
# Units that cannot be mistaken for a word, wherever they are in a header.
_UNIT_IN_TEXT = re.compile(
    r"(?<![A-Za-z\d])(?<!\d )(?:[muµμnp][AV]|[uµμn]m|(?i:(?:milli|micro|nano|pico)(?:volt|amp(?:ere)?)s?))(?![A-Za-z])"
)
# Remarks that say which reading a column holds, and nothing of its scale.
_REMARK = re.compile(
    r"(?:(?:day|run|trial|try|test|sweep|repeat|rep|sample|meas|measured|measurement|exp|data|raw|set|applied|"
    r"avg|average|mean|forward|fwd|reverse|rev|up|down|dc|smu|ch|channel|dmm)[\s.#_]*\d*[\s,]*)+|[-–—]*",
    re.IGNORECASE,
)
_STATEMENT = re.compile(
    rf"([a-z][a-z0-9]*(?:_[gdsb]{{1,2}})?)\s*=\s*({_NUMBER}(?:\s*(?:[munk]?V|[munkµμ]m?(?![a-z])|[°º]?\s?[CK](?![a-z])))?)",
    re.IGNORECASE,
)
_BRACKETED = re.compile(r"(.*?)\s*[(\[]\s*([^()\[\]]*?)\s*[)\]]")
_TRAILING_UNIT = re.compile(rf"(.+?)(?:\s*[/_,]\s*(?:in[ _])?|\s+(?:in\s+)?)({_UNIT})")
_MAX_HEADER_LENGTH = 200
# As East Asian keyboards type them.
_FULL_WIDTH = str.maketrans("（）［］＝，", "()[]=,")


@dataclass(frozen=True)
class ColumnMeaning:
    name: str | None
    unit: str = ""
    sign: int = 1
    fixed: tuple[tuple[str, str], ...] = ()
    """The names and values that the header states for this column, as in `Id (Vg=1)`."""
    number: str = ""
    """Which group of columns it belongs to, as in `DrainI(2)`."""
    rank: int = 0
    """If two columns give the same quantity, the one of higher rank is used."""
    unknown_unit: str = ""
    """Text in the place of a unit that is neither a unit nor a known remark."""
    is_step_only: bool = False
    """Whether it names a bias and no quantity, as `Vgs=1` over a column of a matrix does."""


def tidy_column(name: str | None) -> str | None:
    """The column that it ends up in: `vg` for `vgs`."""
    return REFERRED[name][0] if name in REFERRED else name


def is_unit(text: str) -> bool:
    return bool(re.fullmatch(_UNIT, text, re.IGNORECASE))


def statements(text: str) -> tuple[list[tuple[str, str]], str]:
    """Each NAME=VALUE in the text, and the text without them."""
    text = re.sub(r"(?<=[a-zA-Z]{2})_(?=[vV][a-zA-Z]+\s*=)", " ", text[:_MAX_HEADER_LENGTH])
    rest = re.sub(r"[(\[][\s,;/]*[)\]]|@|\b(?:at|for|with|bei|für|à|pour|para|con)\b", " ", _STATEMENT.sub(" ", text))
    # A bare T may be a time, unless its unit says otherwise.
    found = [
        ("temp" if name.lower() == "t" and value[-1] in "KkCc" else name, value)
        for name, value in _STATEMENT.findall(text)
    ]
    return found, rest.strip(" ,;:_/")


def stated_column(word: str, options: ReadOptions) -> str | None:
    """The column that a NAME=VALUE statement sets, if any."""
    word = word.lower()
    name = _chosen_column([word], 0, options)[0] or (
        f"v{_TERMINALS[word]}" if word in _TERMINALS else _known_column(word)[0]
    )
    return None if name and name.startswith("i") else name


def parse_header(text: str, position: int, options: ReadOptions) -> ColumnMeaning:
    """What a header means. `position` counts columns from 1; give 0 to ignore columns chosen by number."""
    bare, own = _parse_without_options(text)
    if not options.columns:
        return own
    name, sign = _chosen_column([text], position, options)
    rank = _CHOSEN_EXACTLY if name else CHOSEN
    if not name:
        name, sign = _chosen_column([bare, re.sub(r"^[viVI]\((.*)\)$", r"\1", bare)], 0, options)
    if name:
        found = _UNIT_IN_TEXT.search(statements(text)[1])
        unit = own.unit or (found[0] if found else "")
        return replace(own, name=name, unit=unit, sign=sign, rank=rank)
    return replace(own, name=None) if tidy_column(own.name) in map(tidy_column, options.columns) else own


@lru_cache(maxsize=4096)
def _parse_without_options(text: str) -> tuple[str, ColumnMeaning]:
    """The header without its brackets and unit, and what it means without `--column`."""
    text = text.translate(_FULL_WIDTH).replace("℃", "°C")
    fixed, bare = statements(text) if "=" in text else ([], text[:_MAX_HEADER_LENGTH].strip())
    unit = number = unknown_unit = ""
    while match := _BRACKETED.fullmatch(bare):
        inner = re.sub(r"^in\s+", "", match[2].strip(" ,;"), flags=re.IGNORECASE)
        is_step = re.fullmatch(rf"{_NUMBER}\s*[mk]?V", inner, re.IGNORECASE)
        if match[1].lower() in ("v", "i", "ix") and not (is_unit(inner) or is_step):
            break  # A simulator's V(node) or I(source).
        if inner.isdigit():
            number = inner
        elif is_step:
            fixed.append((STEP, inner))
        elif not re.fullmatch(r"[mM]\w?\d+|M\w*\d", inner) or is_unit(inner):  # In Id(M1), it names the transistor.
            for part in (re.sub(r"^in\s+", "", each.strip()) for each in re.split("[,;]", inner)):
                if is_unit(part) and not unit:
                    unit = part
                elif _REMARK.fullmatch(part):
                    number = number or part.lower()
                elif part != unit:
                    unknown_unit = part
        bare = match[1]
    match = _TRAILING_UNIT.fullmatch(bare)
    if match and not unit and not _known_column(bare)[0]:
        bare, unit = match[1], match[2]
    word = bare.removeprefix("-")
    name, rank = _known_column(word)
    numbered = re.fullmatch(r"(.*[a-zA-Z])[ _#]*(\d+)", word)
    if name is None and numbered:
        # I1 is an analyser's first channel, which may be any terminal's.
        name, rank = (None, 0) if numbered[1].lower() == "i" else _known_column(numbered[1])
        number = numbered[2]
    if word.lower() == "t" and re.fullmatch(r"\W*(deg.*|[CK]|kelvins?|celsius)", unit.replace("º", ""), re.IGNORECASE):
        name = "temp"
    kind = {"V": "v", "A": "i"}.get(unit[-1:])
    if name is None and word.lower() in _TERMINALS and kind:
        # A terminal's name alone, as in `Gate (V)`: the unit says which quantity.
        name, rank = _known_column(kind + word)
    is_step_only = bool(fixed and not bare)
    if is_step_only:
        name, rank = "id", 0
    sign = -1 if (word != bare) != (name == "isd") else 1
    return bare, ColumnMeaning(
        "id" if name == "isd" else name, unit, sign, tuple(fixed), number, rank, unknown_unit, is_step_only
    )


def _chosen_column(texts: list[str], position: int, options: ReadOptions) -> tuple[str | None, int]:
    """The column and sign that `--column` gives a header. Digits always mean a position, never a header."""
    wanted = {text.lower() for text in texts if text and not text.isdigit()} | ({str(position)} if position else set())
    for name, header in options.columns.items():
        header = header.strip().lower()
        if header in wanted:
            return name, 1
        if header.startswith("-") and header[1:] in wanted:
            return name, -1
    return None, 1


@lru_cache(maxsize=4096)
def _known_column(text: str) -> tuple[str | None, int]:
    """The column that a name stands for, and its rank."""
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
    if word == "i":
        return "id", BARE
    # A TCAD contact's name is free, as in `ndrain` or `gate_contact`.
    match = re.fullmatch(rf"(\w*?)({_TERMINAL})(\w*?)(outervoltage|totalcurrent)", word)
    if match and (match[1] or match[3]):
        kind = "v" if match[4] == "outervoltage" else "i"
        return None if re.search("back|bottom", word) else _PLAIN.get(kind + _TERMINALS[match[2]]), 0
    match = re.fullmatch(rf"([vi])({_TERMINAL})", word)
    kind, terminal = match.groups() if match else ("", "")
    match = re.fullmatch(rf"({_TERMINAL})(?:(v|voltage|outervoltage)|i|current|totalcurrent)", word)
    if match:
        kind = "v" if match[2] else "i"
        terminal = match[1]
    # An instrument's name such as DrainI outranks a short one beside it, which is usually computed by a formula.
    return _PLAIN.get(kind + _TERMINALS.get(terminal, "?")), 1
