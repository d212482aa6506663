"""What the benchmarks share: where things are, the yardstick, and tables in the docs."""

import json
import os
import platform
import re
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
SHARED = Path(os.environ.get("HARNESS_SHARED", ROOT.parent / "shared"))
FIGURES_PAGE = ROOT / "docs" / "methods" / "figures.md"
HARNESS = [sys.executable, "-m", "harness"]


def data_folder(name: str) -> Path:
    folder = SHARED / "data" / name
    if not folder.is_dir():
        sys.exit(f"{folder} is missing. docs/methods/figures.md says where the public data comes from.")
    return folder


def yardstick_command(card: Path, *arguments: object) -> list[str]:
    return [sys.executable, "-B", str(SHARED / "yardstick" / "score.py"), str(card), *map(str, arguments), "--json"]


def yardstick(card: Path, *arguments: object) -> dict[str, float] | None:
    """Medians by the independent scorer, if it is there."""
    if not (SHARED / "yardstick").is_dir():
        return None
    return json.loads(subprocess.run(yardstick_command(card, *arguments), capture_output=True, check=True).stdout)[
        "median"
    ]


def seconds(work, repeats: int = 1) -> float:
    """The median time of some calls."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return sorted(times)[repeats // 2]


def machine() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return (
        f"{os.cpu_count()} cores of {model[1] if model else platform.processor()}, Python {platform.python_version()}"
    )


def table(headers: list[str], rows: list[list[object]]) -> str:
    cells = [
        [f"{cell:.3g}" if isinstance(cell, float) else "–" if cell is None else str(cell) for cell in row]
        for row in rows
    ]
    return "\n".join("| " + " | ".join(row) + " |" for row in [headers, ["---"] * len(headers), *cells])


def publish(name: str, text: str, page: Path = FIGURES_PAGE) -> None:
    """Print the text, and put it between the page's two markers of that name."""
    print(text, end="\n\n", flush=True)
    before, marker, rest = page.read_text().partition(f"<!-- {name} -->\n")
    if not marker:
        sys.exit(f"{page} has no marker for {name}")
    page.write_text(before + marker + text + "\n" + rest[rest.index(f"<!-- /{name} -->") :])
