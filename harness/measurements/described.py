"""What an error about a missing column can say of the manifest that should have given it."""

from dataclasses import dataclass
from pathlib import Path

from harness.measurements.table import Source


@dataclass(frozen=True)
class Described(Source):
    """A file that lies under a manifest."""

    manifest: Path
    matched: bool
    patterns: tuple[tuple[str, str], ...]
    """Each column that the manifest gives to some files, and the first pattern that does."""

    def why_lacking(self, name: str) -> str:
        """A sentence on why the manifest did not give this file the column."""
        pattern = dict(self.patterns).get(name)
        if self.matched and not pattern:
            return ""
        which = f"No entry of {self.manifest}" + f" that gives {name}" * self.matched
        return (
            f" {which} matches this file" + f", as '{pattern}' does others" * bool(pattern) + ". Add one, or rename it."
        )
