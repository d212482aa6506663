"""Reading text as people save it, and writing results so that none is ever half written."""

import codecs
import os
import re
import tempfile
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from harness.errors import InputError

MAX_FILE_BYTES = 1 << 30
_RECOGNISED_BYTES = 1 << 22
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# All control characters but tab and line feed, and the marks that turn the direction of text.
_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """With the characters that would steer a terminal spelled out as Python does."""
    return _CONTROLS.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def read_bytes(path: Path) -> bytes:
    try:
        # A pipe or a device has no size, and may have no end.
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: not an ordinary file. Name a file.")
        if path.stat().st_size > MAX_FILE_BYTES:
            raise InputError(f"{path}: larger than the limit of {MAX_FILE_BYTES >> 20} MiB. Split the file.")
        return path.read_bytes()
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', error)}. Check the path.") from None


def _marked_encoding(content: bytes) -> str | None:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    head = content[:400]
    if encoding is None and head.count(0) > len(head) / 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return encoding


def code_page_is_guessed(content: bytes) -> bool:
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return _marked_encoding(content) is None
    return False


def decode(content: bytes) -> str:
    """Text with Unix line ends, from UTF-8, UTF-16, UTF-32 or a Western code page."""
    encoding = _marked_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        # Digits are the same in every code page, so a wrong guess can only misspell a name.
        text = content.decode(encoding or "cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\u00a0", " ").rstrip("\x1a")


def read_text(path: Path) -> str:
    return decode(read_bytes(path))


@dataclass(frozen=True)
class OutputKind:
    title: str
    """With its article, as in "a report"."""
    recognises: Callable[[bytes], bool]
    """Whether a file that begins with these bytes is an earlier output of this kind."""


def check_output(path: Path, kind: OutputKind, inputs: Iterable[Path] = ()) -> None:
    """Refuse to replace an input, or any file with content that is not an earlier output of the same kind.

    Call it before the work starts. It also makes the file's folder, and proves that it can be written to.
    """
    if path.exists():
        if not path.is_file():
            what = "a folder" if path.is_dir() else "not an ordinary file"
            raise InputError(f"{path}: that is {what}. Name a file for {kind.title}.")
        if any(each.exists() and path.samefile(each) for each in inputs):
            raise InputError(
                f"{path}: it is an input, and writing {kind.title} there would replace it. Name another place."
            )
        if not is_replaceable(path, kind):
            raise InputError(
                f"{path}: it exists, and is not {kind.title} that this program wrote, so it was left as it is. "
                "Name another place for the output, or delete the file first."
            )
    ensure_writable(path.parent)


def is_replaceable(path: Path, kind: OutputKind) -> bool:
    try:
        with path.open("rb") as stream:
            start = stream.read(_RECOGNISED_BYTES)
    except OSError:
        return False
    return not start or kind.recognises(start)


def ensure_writable(folder: Path) -> None:
    """Fail before the work starts, not after it, if results cannot be stored."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder) as probe:
            probe.write(bytes(4096))
            probe.flush()
        _remove_orphaned_drafts(folder)
    except OSError as error:
        raise InputError(f"{folder}: cannot write there ({error.strerror}). Choose another place with --out.") from None


def _remove_orphaned_drafts(folder: Path) -> None:
    """Those of a process that was killed as it wrote."""
    for draft in folder.glob(".*.part"):
        writer = draft.suffixes[-2][1:] if len(draft.suffixes) > 1 else ""
        if writer.isdigit() and len(writer) < 9:
            try:
                os.kill(int(writer), 0)
            except ProcessLookupError:
                draft.unlink(missing_ok=True)
            except PermissionError:
                continue


def write_atomically(contents: Mapping[Path, str | bytes]) -> None:
    """Write every file beside its target first, then rename them in order, so a failure leaves the old ones."""
    drafts = {path: path.with_name(f".{path.name}.{os.getpid()}.part") for path in contents}
    try:
        for path, draft in drafts.items():
            with draft.open("wb") as stream:
                content = contents[path]
                stream.write(content.encode() if isinstance(content, str) else content)
                stream.flush()
                os.fsync(stream.fileno())
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot write it ({error.strerror}). Free space or choose another --out.") from None
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
