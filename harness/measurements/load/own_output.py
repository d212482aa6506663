"""Recognising this program's own output in a folder of measurements, so that it is not read as data."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from harness.core.limits import limit
from harness.measurements.tidy.table import DEFAULTS, VOLTAGES

_MEASURABLE_DIGITS = limit("screening.measurable_digits")
_SIMULATED_SHARED_POINTS = limit("screening.simulated_shared_points")
DRAFT_TITLE = "# A draft by `harness inspect --manifest`."
_HEAD_BYTES = 2000
_RESULTS = {
    "a fit's table of simulated currents": rb"device,w,l,[^\n]*,id_sim\b",
    "the summary of several fits": rb"\w+,(?:\w+,)*status,problem\b",
    "a saved fit": rb'\{\s*"format"(?s:.*)"(?:model|accepted|polarity)"',
    "a model card": rb"\*[^\n]*mosfet-harness",
    "a report": rb"(?i:<!doctype html>)(?s:.*)mosfet-harness",
    "a manifest's draft": re.escape(DRAFT_TITLE).encode(),
}
_TIDY_HEADER = re.compile(rb"device,w,l,m,temp,curve,vg,vd,vs,(?:vb,)?(?:ve,)?id\b")
_SAMPLED_READINGS = 200
_GENERATED_NAME = r"dut(_.*)?|W[\d.e+-]+_L[\d.e+-]+(_.*)?"


def result_kind(content: bytes) -> str | None:
    """What a file is, if its first lines show it to be a result."""
    return next((kind for kind, start in _RESULTS.items() if re.match(start, content[:_HEAD_BYTES])), None)


def is_tidy(content: bytes) -> bool:
    """Whether the file has the layout that `read` and `simulate` write. Measurements may have that layout too."""
    return bool(_TIDY_HEADER.match(content.removeprefix(b"\xef\xbb\xbf")[:400].replace(b"\0", b"").lstrip(b"\xff\xfe")))


def looks_simulated(table: Mapping[str, np.ndarray]) -> bool:
    """`simulate` leaves no cell empty, and prints every digit of its currents."""
    if any(name not in table or pd.isna(table[name]).any() for name in ("w", "l", "m", "temp", "vs", "id")):
        return False
    currents = table["id"][table["id"] != 0]
    sample = currents[:: len(currents) // _SAMPLED_READINGS + 1]
    rounded = np.array([float(f"{each:.{int(_MEASURABLE_DIGITS)}g}") for each in sample])
    # Measured values also print with many digits if a change of unit rounded them, or if they were single precision.
    computed = (np.abs(rounded / sample - 1) > 1e-15) & (sample.astype(np.float32) != sample)
    return bool(computed.sum() > len(sample) / 2)


def repeats(rows: pd.DataFrame, tidy: list[int], simulated: list[int]) -> dict[int, str]:
    """The `tidy` sources that only repeat the points of other files, and the command that wrote each."""
    if not tidy or "id" not in rows:
        return {}
    rows = rows[rows["id"].notna()]
    readings = rows.reindex(columns=["vg", "vd", "id"])
    copied = _fraction_found(readings, rows["source"], tidy)
    found = {
        source: "simulate"
        for source, fraction in _fraction_simulated(rows, simulated).items()
        if fraction >= _SIMULATED_SHARED_POINTS
    }
    return found | {source: "read" for source, fraction in copied.items() if fraction == 1}


def _fraction_simulated(rows: pd.DataFrame, simulated: list[int]) -> dict[int, float]:
    if not simulated:
        return {}
    points = rows.reindex(columns=["device", "die", "w", "l", "m", "temp", *VOLTAGES])
    points["vb"] = points["vb"].fillna(points["vs"])
    for label in ("device", "die"):
        points[label] = points[label].astype(object).fillna("").astype(str)
    points["device"] = points["device"].mask(points["device"].str.fullmatch(_GENERATED_NAME), "")
    # A discrete device is simulated at a nominal size, which its measurements do not have.
    if points["w"][~rows["source"].isin(simulated)].isna().all():
        points = points.drop(columns=["w", "l"])
    return _fraction_found(points.fillna(DEFAULTS), rows["source"], simulated)


def _fraction_found(points: pd.DataFrame, sources: pd.Series, suspects: list[int]) -> dict[int, float]:
    """For each suspect, the fraction of its points that also occur in a file that is not a suspect."""
    keys = pd.util.hash_pandas_object(points, index=False)
    suspected = sources.isin(suspects)
    fractions = keys[suspected].isin(keys[~suspected]).groupby(sources[suspected]).mean()
    return dict(zip(fractions.index.tolist(), fractions.tolist(), strict=True))
