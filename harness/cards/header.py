"""A card's header: the comments above its `.model`, or its fit.json. It holds metadata, and sentences for people."""

import json
import re
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache, partial
from itertools import takewhile
from typing import Any

from harness._util.files import OutputKind, decode
from harness.cards import old_headers
from harness.cards.metadata import FORMAT, CardMetadata
from harness.errors import InputError

REJECTED = "This card was REJECTED by its fit. Do not use it for design."
# What ends the name of the model inside a subcircuit of ours.
WRAPPED = "__model"
# These labels begin the comments that are written anew whenever a card is saved or exported.
_METADATA = "mosfet-harness metadata:"
_USAGE = "Usage:"
_OUTPUT = "mosfet-harness output:"
_HEADER_LINES = 10_000
_MODEL = re.compile(r"(?im)^[ \t]*\.model\s+([^\s.]*).*\n?")


def _is_output(content: str, start: bytes) -> bool:
    """Whether a file is one output of ours, and not a library in which someone has joined it with others."""
    text = decode(start)
    top = "".join(takewhile(lambda line: line.startswith("*") or not line.strip(), text.splitlines(keepends=True)))
    labelled = re.findall(rf"(?m)^\* {_OUTPUT} (\w+)", text)
    if (labelled or old_headers.old_outputs(text)) != [content]:
        return False
    if not (_OUTPUT in top or old_headers.old_outputs(top)):
        return False
    models = {name.lower().removesuffix("_local") for name in _MODEL.findall(text)}
    return content == "corners" or len(models) == 1


CARD_FILE = OutputKind("a model card", partial(_is_output, "card"))
SUBCIRCUIT_FILE = OutputKind("an exported subcircuit", partial(_is_output, "subcircuit"))
CORNERS_FILE = OutputKind("a corner library", partial(_is_output, "corners"))
CARD_JSON_FILE = OutputKind(
    "a saved analytic model", lambda start: bool(re.match(rb'\{\s*"model": "[\w-]+",\s*"name":', start))
)


def header_comments(
    notes: Iterable[str], usage: Iterable[str], metadata: CardMetadata | None, content: str = "card"
) -> list[str]:
    """`content` says what the file is: card, subcircuit or corners."""
    comments = [*notes, *usage_comments(usage), f"{_OUTPUT} {content}"]
    if metadata is not None:
        comments.append(f"{_METADATA} {json.dumps(metadata.as_json(), allow_nan=False)}")
    return comments


def usage_comments(usage: Iterable[str]) -> list[str]:
    return [f"{_USAGE} {line}" for line in usage]


def is_saved_fit(text: str) -> bool:
    return text.lstrip().startswith("{")


def headers_in(text: str) -> Callable[[str], str]:
    """From the name of a model or an exported subcircuit, to those of the file's comments that speak of it.

    Cards that were joined in one file each have a header. In a library, the header at the top holds for all.
    """
    parts = _MODEL.split(text)
    above = ["".join(re.findall(r"(?m)^\* .*\n?", part)[:_HEADER_LINES]) for part in parts[::2]]
    top = above[0]
    top_is_of_one_card = _is_of_one_card(top)
    headers: dict[str, str] = {}
    for model, own in zip(parts[1::2], above, strict=False):
        stands_alone = top_is_of_one_card or _is_of_one_card(own) or old_headers.states_range(own)
        headers.setdefault(model.lower().removesuffix(WRAPPED), own if stands_alone else top)
    return lambda name: headers.get(name.lower().removesuffix(WRAPPED), top)


def with_verdict(header: str, file_name: str) -> str:
    """The header, with what the name of its file says of an old card."""
    return header if _METADATA in header or is_saved_fit(header) else old_headers.with_verdict(header, file_name)


def notes_in(header: str) -> list[str]:
    """The comments that hold for any copy of the card, such as its credit and its errors."""
    if is_saved_fit(header):
        saved = json.loads(header)
        comments = _saved_comments(saved)
        if saved.get("accepted") is False and REJECTED not in comments:
            comments.append(REJECTED)
    else:
        comments = _comments(_split_at_metadata(header)[0])
    return [line for line in comments if not line.startswith((_USAGE, _OUTPUT)) and not old_headers.is_old_usage(line)]


@lru_cache(maxsize=32)
def metadata_in(header: str) -> CardMetadata:
    """Raises InputError if it is damaged, since a card that lost its range would be checked over a guessed one."""
    try:
        if is_saved_fit(header):
            return _metadata_of_fit(json.loads(header))
        prose, facts = _split_at_metadata(header)
        return old_headers.old_metadata(_comments(prose)) if facts is None else CardMetadata.from_json(facts)
    except (AttributeError, LookupError, TypeError, ValueError, RecursionError):
        if is_saved_fit(header):
            raise InputError('its "valid" range or its mismatch is damaged. Restore the file, or fit again.') from None
        raise InputError(
            f'the comment "{_METADATA} ..." is damaged. Restore it, or delete it and give the range by hand.'
        ) from None


def _is_of_one_card(header: str) -> bool:
    return _METADATA in header or old_headers.is_of_one_card(header)


def _comments(header: str) -> list[str]:
    """With wrapped lines joined."""
    return [line[2:] for line in header.replace("\n*   ", " ").splitlines()]


def _split_at_metadata(header: str) -> tuple[str, Mapping[str, Any] | None]:
    """The header without its metadata, and the metadata. That may be wrapped anywhere, as by an editor."""
    before, label, after = header.rpartition(_METADATA)
    if not label:
        return header, None
    # Blanks take the place of the comment marks, so that positions stay the same.
    text = after.replace("\n*", "\n ")
    facts, end = json.JSONDecoder().raw_decode(text, len(text) - len(text.lstrip()))
    return before.removesuffix("* ") + after[end:].partition("\n")[2], facts


def _saved_comments(saved: Mapping[str, Any]) -> list[str]:
    lines = saved.get("header")
    if isinstance(lines, list):
        return list(map(str, lines))
    valid = _metadata_of_fit(saved).valid
    return [f"Valid for {valid}."] if valid else []


def _metadata_of_fit(saved: Mapping[str, Any]) -> CardMetadata:
    pelgrom = (saved.get("scatter") or {}).get("pelgrom") or {}
    mismatch = {name: (pelgrom.get(name) or {}).get("value") for name in ("avt", "abeta")}
    unmeasured = saved.get("unmeasured")
    if unmeasured is None and isinstance(saved.get("header"), list):
        unmeasured = old_headers.old_metadata(list(map(str, saved["header"]))).unmeasured
    return CardMetadata.from_json(
        {
            "format": FORMAT,
            "valid": saved.get("valid"),
            "self_heating": saved.get("self_heating"),
            "cryogenic": saved.get("cold"),
            "mismatch": {name: value for name, value in mismatch.items() if value},
            "unmeasured": unmeasured or (),
            "rejected": saved.get("accepted") is False,
        }
    )
