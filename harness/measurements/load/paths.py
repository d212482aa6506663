"""Finding the files under the given paths, and the manifests that apply to each."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from harness._util.files import read_bytes
from harness.errors import InputError
from harness.measurements.columns import UnusedNote
from harness.measurements.load.manifest import NAME, Manifest
from harness.measurements.options import ReadOptions
from harness.measurements.readers.tables.frames import Frame


def files(paths: Sequence[Path | Frame]) -> Iterator[tuple[Path, Path]]:
    """Each file once, with the file or folder that the user named for it. For a DataFrame, both are its name."""
    seen = set()
    named_directly = {path.resolve() for path in paths if isinstance(path, Path)}
    for given in paths:
        if isinstance(given, Frame):
            yield given.path, given.path
            continue
        given = given.parent if given.name.lower() == NAME and given.is_file() else given
        found = [given]
        if given.is_dir():
            found = [
                path
                for path in sorted(given.rglob("*"))
                if path.is_file()
                and path.name.lower() != NAME
                and not any(part.startswith((".", "~$")) for part in path.parts[len(given.parts) :])
            ]
        for path in found:
            real = path.resolve()
            if real not in seen:
                seen.add(real)
                yield path, path if real in named_directly else given


def manifest_in(folder: Path) -> Path | None:
    try:
        return min((path for path in folder.iterdir() if path.name.lower() == NAME), default=None)
    except OSError:
        return None


@dataclass
class Manifests:
    """The manifests in a file's folder and every folder above it, each loaded once. The nearest takes precedence."""

    notes: dict[str, None] = field(default_factory=dict)
    _loaded: dict[Path, Manifest | None] = field(default_factory=dict)
    _chains: dict[tuple[Path, Path], list[tuple[Manifest, str, bool]]] = field(default_factory=dict)

    def about(self, path: Path, given: Path) -> tuple[ReadOptions, Manifest | None, bool]:
        """The options that the manifests give a file, the nearest manifest, and whether any entry matches."""
        entries: list[ReadOptions] = []
        nearest = None
        for manifest, prefix, above in self._chain(path.parent, path.parent if path == given else given):
            found = manifest.options_for(prefix + path.name)
            entries += found
            nearest = manifest
            if above and found:
                self.notes[f"Used {manifest.path}, from a folder above."] = None
        return ReadOptions.merged(entries), nearest, bool(entries)

    def _chain(self, folder: Path, named: Path) -> list[tuple[Manifest, str, bool]]:
        """Each manifest, outermost first, with the path from it to `folder` and whether it lies above `named`."""
        if (folder, named) not in self._chains:
            # A linked folder is known to its manifest by the link's name, so links are not followed.
            whole = Path(os.path.normpath(folder.absolute()))
            depth = len(folder.parts) - len(named.parts)
            chain = []
            for height, each in enumerate((whole, *whole.parents)):
                above = height > depth
                manifest = self._load(each if above else (folder, *folder.parents)[height], above)
                if manifest:
                    chain.append((manifest, "".join(f"{part}/" for part in whole.parts[len(each.parts) :]), above))
            self._chains[folder, named] = chain[::-1]
        return self._chains[folder, named]

    def _load(self, folder: Path, above: bool) -> Manifest | None:
        if folder not in self._loaded:
            self._loaded[folder] = None
            path = manifest_in(folder)
            if path:
                try:
                    self._loaded[folder] = manifest = Manifest.load(path)
                    # The tree under a folder above may be huge, and most of it was not asked for.
                    if not above:
                        manifest.check_entries_match()
                except InputError as error:
                    # Other programs have files of this name too.
                    if not above or b"[[file]]" in _content_of(path):
                        raise
                    self.notes[UnusedNote(f"Not used, from a folder above: {error}")] = None
        return self._loaded[folder]


def _content_of(path: Path) -> bytes:
    try:
        return read_bytes(path)
    except InputError:
        return b""
