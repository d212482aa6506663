"""Every MOSFET of the public libraries against the ngspice program, which reads the same files unedited.

    python benchmarks/libraries.py [FOLDER] [--only TEXT]

FOLDER is ../shared/data/cards by default. The exit status is 1 if a current differs by more than the tolerance, or if
ngspice runs a transistor that the harness refuses.
"""

import argparse
import subprocess
import tempfile
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from harness._util.workers import Pool
from harness.api.inputs import transistors_of, valid_range_of
from harness.cards.card import Card
from harness.cards.engine import currents
from harness.cards.read.deck import Deck
from harness.cards.read.definitions import Definitions
from harness.core.bias_points import BiasPoints
from harness.errors import HarnessError
from harness.quality.valid_range import sample_sizes
from harness.spice.engine import NgspiceEngine

TOLERANCE = 1e-4
# Below this, rounding in series resistances decides the last digits.
FLOOR_AMPS = 1e-9
TEMPERATURES = (-40.0, 27.0, 125.0)
# Gate, drain and body, as shares of the supply.
BIASES = np.array([(1, 1, 0), (1, 0.05, 0), (0.5, 0.5, -0.3), (0.25, 1, 0)])


@dataclass(frozen=True)
class Source:
    file: str
    section: str = ""
    include: tuple[str, ...] = ()
    define: Mapping[str, float] = field(default_factory=dict)
    unit: float = 1.0
    """That of sizes on a netlist line."""


SOURCES = (
    *map(Source, ("cmosedu_models.txt", "ptm_45nm_HP.pm", "openram_scn4m.sp", "minimalfab_soi_bsim3.lib")),
    *(Source(f"sky130_{name}.lib") for name in ("nfet_01v8", "pfet_01v8", "pfet_01v8_hvt")),
    Source("opensusi_ip62.lib", define={"vthMN": 0, "vthMP": 0, "vthMNE": 0.01, "vthMPE": -0.01}),
    Source(
        "gf180/sm141064.ngspice", "typical", ("gf180/design.ngspice",), {"sw_stat_global": 0, "sw_stat_mismatch": 0}
    ),
    Source("sky130_continuous/tt.lib", unit=1e-6),
)


def points_of(card: Card) -> BiasPoints:
    """Up to three sizes across the card's range, at each bias and temperature."""
    domain = valid_range_of(card)
    if not card.bins:
        # Large enough for any card's offsets to leave a channel.
        w, l = max(3 * domain.w[0], 4e-6), 3 * domain.l[0]
        domain = domain.changed((w, 10 * w), (l, 10 * l), None, None)
    sizes = sample_sizes(card, domain, 2)
    w, l = np.array([[float(f"{side:.4g}") for side in size] for size in sizes])[
        np.unique(np.linspace(0, len(sizes) - 1, 3).astype(int))
    ].T[:, :, None]
    vg, vd, vb = card.polarity * domain.vdd * BIASES.T
    return BiasPoints.of(w=w, l=l, vg=vg, vd=vd, vb=vb, temp=np.array(TEMPERATURES)[:, None, None])


def plain_currents(folder: Path, source: Source, name: str, pins: int, points: BiasPoints) -> np.ndarray | None:
    """None if ngspice cannot run it. `pins` is 0 for a model without a wrapper."""
    lines = ["plain", *(f".include {folder / each}" for each in source.include)]
    lines.append(
        f".lib {folder / source.file} {source.section}" if source.section else f".include {folder / source.file}"
    )
    lines += [f".param {key}={value}" for key, value in source.define.items()]
    lines.append(".options reltol=1e-7 abstol=1e-16 vntol=1e-10 gmin=1e-18 itl1=300")
    first = points[points.temp == points.temp[0]]
    sizes, count = len(first) // len(BIASES), len(BIASES)
    lines += ["vg g 0 0", "vd d 0 0", "vb b 0 0"]
    for number in range(sizes):
        w, l = (f"{side[number * count] / source.unit:.12g}" for side in (first.w, first.l))
        nodes = f"d{number} g 0 b" + " 0" * (pins - 4)
        lines += [f"v{number} d d{number} 0", f"{'x' if pins else 'm'}{number} {nodes} {name} w={w} l={l}"]
    lines += [".control", "set num_threads=1", "set numdgt=12"]
    for temp in TEMPERATURES:
        lines.append(f"option temp={temp}")
        for row in range(count):
            lines += [f"alter v{end} {getattr(first, f'v{end}')[row]}" for end in "gdb"]
            lines += ["op", *(f"print i(v{number})" for number in range(sizes))]
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "deck.cir").write_text("\n".join([*lines, ".endc", ".end", ""]))
        done = subprocess.run(["ngspice", "-b", "-n", "deck.cir"], cwd=scratch, capture_output=True, text=True)
    found = [float(line.split()[-1]) for line in done.stdout.splitlines() if line.startswith("i(v")]
    return np.reshape(found, (-1, count, sizes)).transpose(0, 2, 1).ravel() if len(found) == len(points) else None


def compared(folder: Path, source: Source, pool: Pool, only: str = "") -> Iterator[tuple[str, bool, str]]:
    """For each transistor: its name, whether all is well, and what was found."""
    path, include = folder / source.file, [folder / each for each in source.include]
    cards = transistors_of(f"{path}:{source.section}".rstrip(":"), include=include, define=source.define)
    statements = Deck(path.read_text(errors="replace"), str(path)).statements(source.section or None)
    pins = {each.name: len(each.pins) for each in Definitions.of(statements).subcircuits}
    for name, card in cards.items():
        if only not in f"{source.file}:{name}":
            continue
        points = points_of(card if isinstance(card, Card) else Card("bsim4", 1, {"toxe": 1e-8}))
        if not isinstance(card, Card):
            points = points[np.isin(points.w * points.l, (points.w * points.l).max())]
        plain = plain_currents(folder, source, name, pins.get(name, 0), points)
        try:
            if not isinstance(card, Card):
                raise card
            ours = currents(NgspiceEngine(pool), card, points)
        except HarnessError as error:
            yield name, plain is None, f"{'neither runs it' if plain is None else 'REFUSED'}: {error}"
            continue
        if plain is None:
            yield name, False, "ONLY THE HARNESS RUNS IT"
            continue
        worst = float(np.max(np.abs(ours - plain) / np.maximum(np.abs(plain), FLOOR_AMPS)))
        yield name, worst <= TOLERANCE, f"{len(points)} points, worst difference {worst:.1e}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", nargs="?", type=Path, default=Path(__file__).parents[2] / "shared/data/cards")
    parser.add_argument("--only", default="", help="just the transistors whose FILE:NAME holds this text")
    arguments, verdicts, start = parser.parse_args(), [], time.perf_counter()
    with Pool(1) as pool:
        for source in SOURCES:
            for name, well, found in compared(arguments.folder.resolve(), source, pool, arguments.only):
                print(f"{'ok  ' if well else 'FAIL'} {source.file}:{name}  {found}", flush=True)
                verdicts.append(well)
    print(f"{sum(verdicts)} of {len(verdicts)} agree with ngspice, in {time.perf_counter() - start:.0f} s")
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    raise SystemExit(main())
