"""How reading grows with ten times the rows, columns, blocks and files: python benchmarks/reading.py

It rewrites its table in docs/methods/figures.md.
"""

import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

from common import machine, publish, table

import harness

MOST = 12
REPEATS = 3


def rows(folder: Path, count: int) -> None:
    lines = (f"1e-5,1e-6,{row // 100 / 1000},{row % 100 / 50},{row * 1e-9:.6g}\n" for row in range(count))
    (folder / "a.csv").write_text("w,l,vg,vd,id\n" + "".join(lines))


def columns(folder: Path, count: int) -> None:
    header = "Vds" + "".join(f",Id (Vg={step / 1000}V)" for step in range(count))
    (folder / "a.csv").write_text("\n".join([header, *(f"{row / 5}" + f",{row}e-5" * count for row in range(12))]))


def blocks(folder: Path, count: int) -> None:
    header = "Id (A),vbs=0/Vs=0,vds (V),vgs =1,vgs =2,vgs =3,,"
    lines = [header, *(f"part,lin,{row / 5},{row}e-5,{row}e-4,{row}e-3,," for row in range(12))]
    (folder / "a.csv").write_text("\n".join(line * count for line in lines))


def files(folder: Path, count: int) -> None:
    for number in range(count):
        lines = (f"d{number},1e-5,1e-6,2,{row / 5},{row}e-5\n" for row in range(12))
        (folder / f"{number}.csv").write_text("device,w,l,vg,vd,id\n" + "".join(lines))


def cost(write: Callable[[Path, int], None], count: int) -> tuple[float, float]:
    """The least processor time of some readings, and the peak of allocated megabytes."""
    with tempfile.TemporaryDirectory() as name:
        write(Path(name), count)
        times = []
        for _ in range(REPEATS):
            began = time.process_time()
            harness.read(name)
            times.append(time.process_time() - began)
        tracemalloc.start()
        harness.read(name)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return min(times), peak / 1e6


def main() -> None:
    lines: list[list[object]] = []
    worst = 0.0
    for write, count in ((rows, 10_000), (columns, 300), (blocks, 100), (files, 50)):
        (time_few, memory_few), (time_many, memory_many) = cost(write, count), cost(write, 10 * count)
        ratios = time_many / time_few, memory_many / memory_few
        worst = max(worst, *ratios)
        what = f"{10 * count:,} {write.__name__} against {count:,}"
        lines.append([what, f"{time_many:.2f} s", ratios[0], f"{memory_many:.0f} MB", ratios[1], f"≤ {MOST}"])
    publish("reading", table(["What", "Time", "Ratio", "Memory", "Ratio", "Target"], lines) + f"\n\nOn {machine()}.")
    sys.exit(worst > MOST)


if __name__ == "__main__":
    main()
