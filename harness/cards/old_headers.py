"""The one reader of prose: cards written before they held metadata state their facts only in sentences.

These patterns match what those releases wrote, so they never change with the wording of today's headers.
"""

import re
from collections.abc import Sequence

from harness._util.units import celsius, parse_number
from harness.cards.metadata import CardMetadata, Cryogenic, DiscreteRange, Ratings, ValidRange

_SIZES = r"Valid for W (\S+) to (\S+), L (\S+) to (\S+), (\S+) to (\S+) C, up to (\S+) V with (\S+) V of body bias"
_RATINGS = r"Valid for gate (\S+) to (\S+) V, drain up to (\S+) V, (\S+) A and (\S+) W, (\S+) to (\S+) C"
_LAYOUT = r"Measured with sa (\S+) to (\S+) and sb (\S+) to (\S+u)"
_DRAIN = r"The drain was measured up to (\S+) V"
_THERMAL_PINS = r"Use it as: m1 d g s tj tc \S+ thermal\b"
_CRYOGENIC = r"Simulate it at \.temp (-?\d+\.?\d*), which stands for the measured (\d+\.?\d*) K"
# For each coefficient, the factor from SI to the unit in which it was written.
_MISMATCH_UNITS = {"avt": 1e9, "abeta": 1e8}
_UNMEASURED = {
    "overlap": "overlap capacitance",
    "junction": "junction capacitance",
    "gate": "gate capacitance",
    "diode": "body diode",
}
_REJECTED = "This card FAILED a gate of its fit."
_USAGE = re.compile(
    r"Use it as: m1 d g s |Hold tc at the case temperature|Simulate it at \.temp \S+, which|.* m1 d g s b "
)
_CONTENTS = {"fitted": "card", "Saved": "card", "exported": "subcircuit", "made": "corners"}
_TITLE = re.compile(rf"(?m)^\* (?![- ]).*?({'|'.join(_CONTENTS)}) by mosfet-harness")
# A corner library quotes its cards' headers after a dash.
_OF_ONE_CARD = re.compile(
    r"^\* (?:Measured mismatch |(?![- ]).*(?:fitted|exported|Saved) by mosfet-harness)", re.MULTILINE
)


def old_metadata(comments: Sequence[str]) -> CardMetadata:
    """`comments` are whole, with their wrapped lines joined."""
    cryogenic = _numbers(_CRYOGENIC, comments)
    mismatch = {
        name: found[0] / factor
        for name, factor in _MISMATCH_UNITS.items()
        if (found := _numbers(rf"Measured mismatch of a pair: {name} (\S+) \+- ", comments)) and found[0] > 0
    }
    return CardMetadata(
        valid=_valid_range(comments),
        self_heating=any(re.match(_THERMAL_PINS, line) for line in comments),
        cryogenic=Cryogenic(celsius(cryogenic[1]), cryogenic[0]) if cryogenic else None,
        mismatch=mismatch,
        unmeasured=tuple(
            group
            for group, title in _UNMEASURED.items()
            if any(line.startswith(f"The {title} was not measured") for line in comments)
        ),
        rejected=_REJECTED in comments,
    )


def with_verdict(header: str, file_name: str) -> str:
    """The first release marked a rejected card only by its file's name, so the sentence of later ones is added."""
    if ".rejected." in file_name and is_of_one_card(header) and _REJECTED not in header:
        return f"{header}* {_REJECTED}\n"
    return header


def old_outputs(text: str) -> list[str]:
    """What each header in the text says that it heads: card, subcircuit or corners."""
    headers = re.findall(r"(?m)(?:^\*.*\n)+", text)
    titles = (_TITLE.search(header) for header in headers)
    return [_CONTENTS[title[1]] for title in titles if title]


def is_old_usage(comment: str) -> bool:
    """Whether the comment says how to use the card, which need not hold for a copy that is renamed or wrapped."""
    return bool(_USAGE.match(comment))


def is_of_one_card(header: str) -> bool:
    """Whether the comments were written for a single card, and not for a whole library."""
    return bool(_OF_ONE_CARD.search(header))


def states_range(header: str) -> bool:
    return "\n* Valid for " in f"\n{header}"


def _valid_range(comments: Sequence[str]) -> ValidRange | None:
    if ratings := _numbers(_RATINGS, comments):
        low, high, volts, amps, watts, coldest, hottest = ratings
        return DiscreteRange.of(Ratings((low, high), volts, amps, watts), (coldest, hottest))
    if not (sizes := _numbers(_SIZES, comments)):
        return None
    narrowest, widest, shortest, longest, coldest, hottest, vdd, vbb = sizes
    layout = _numbers(_LAYOUT, comments)
    sa, sb = zip(layout[::2], layout[1::2], strict=True) if layout else (None, None)
    vds = next(iter(_numbers(_DRAIN, comments)), None)
    return ValidRange((narrowest, widest), (shortest, longest), (coldest, hottest), vdd, vbb, sa, sb, vds)


def _numbers(pattern: str, comments: Sequence[str]) -> list[float]:
    """Those of the first comment that begins with the pattern. It is empty if there is none."""
    for line in comments:
        if found := re.match(pattern, line):
            try:
                return [parse_number(each) for each in found.groups()]
            except ValueError:
                return []
    return []
