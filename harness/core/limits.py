"""The limits by which data and cards are judged. limits.toml holds each one, with its unit, source and reason."""

import tomllib
from dataclasses import dataclass
from functools import cache
from pathlib import Path


@dataclass(frozen=True)
class Limit:
    value: float
    unit: str
    source: str
    reason: str


@cache
def all_limits() -> dict[str, Limit]:
    """By name, as in `criteria.median_error`."""
    groups = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
    return {f"{group}.{name}": Limit(**row) for group, rows in groups.items() for name, row in rows.items()}


def limit(name: str) -> float:
    return all_limits()[name].value
