"""The verb that makes gm/Id look-up tables."""

import math
import zlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from harness._util.files import OutputKind
from harness._util.units import micrometres
from harness._util.workers import Pool
from harness.api.engines import check_spice_form
from harness.api.inputs import PathLike, load_card, valid_range_of
from harness.api.outputs import REPORT, check_outputs, files_of, write_file
from harness.api.rejected_cards import rejection_notes, warn_of_rejection
from harness.cards.card import Card
from harness.cards.instantiate import dropped
from harness.cards.metadata import Span
from harness.cards.write.subcircuit import process_length
from harness.core.bias_points import BiasPoints
from harness.core.silicon import DIFFUSION_IN_GATES
from harness.devices import device_type
from harness.errors import HarnessError, InputError, SimulationError
from harness.gmid import grid as table_grid
from harness.gmid.dc_sweeps import Block
from harness.gmid.interpolate import tabulate
from harness.gmid.notes import model_notes, range_notes
from harness.gmid.tables import Grid, LookupTables
from harness.spice.engine import NgspiceEngine
from harness.spice.operating_point import OperatingPoints, Outputs

# Only to end a hang. A floating body takes milliseconds a point.
_BASE_SECONDS = 20.0
_SECONDS_PER_POINT = 0.1
_MOST_SECONDS = 86_400.0
# The header of a MATLAB file, with the tag of its first element.
_MAT_HEADER_BYTES = 136


def tables(
    card: Card | PathLike,
    *,
    out: PathLike | None = None,
    width: float | None = None,
    l: Span | None = None,
    lengths: Sequence[float] | None = None,
    vgs: Sequence[float] | None = None,
    vds: Sequence[float] | None = None,
    vsb: Sequence[float] | None = None,
    vdd: float | None = None,
    temp: float | None = None,
    diffusion: float | None = None,
    report: PathLike | None = None,
    jobs: int | None = None,
    advance: Callable[[int, int], None] | None = None,
) -> LookupTables:
    """gm/Id look-up tables from ngspice, over L, Vgs, Vds and Vsb, in the layout of Jespers and Murmann.

    Voltages have the signs of an n-channel transistor, for p-channel too. Each axis needs two values or more.

    Args:
        card: A Card or a path. Its range is the one that its header states, or else a usual one.
        out: The .mat file to write. Default: none.
        width: The width of the one finger, in metres. Default: the nearest to 10 µm in the card's range.
        l: The shortest and the longest length, in metres. Default: the card's shortest, and up to 20 times that.
        lengths: Every length, in metres, in place of `l`. Default: steps of 10 %, and less where the threshold moves.
        vgs: Gate voltages, in volts. Default: up to the supply, in steps of 10 mV around the threshold.
        vds: Drain voltages, in volts. Default: about 25, from zero to the card's highest.
        vsb: Reverse body biases, in volts. Default: up to half the supply, in steps that follow the body effect.
        vdd: The supply that those defaults follow, in volts. Default: the card's.
        temp: The temperature, in °C. Default: the nearest to 27 in the card's range.
        diffusion: The length of drain and source, in metres, which gives the junctions' areas and perimeters. With 0
            they are left to the card. Default: twice the shortest gate of the process.
        report: The HTML page to write, with plots of gm/Id, gain and fT. Default: none.
        jobs: The number of worker processes. Default: one for each core.
        advance: Called with the number of points done and their total, for a progress bar. Default: none.

    Returns:
        The tables, with their grid.
    """
    card = load_card(card)
    check_spice_form(card, "tables")
    device_type(card).require_size(card, "tables")
    if l is not None and lengths is not None:
        raise InputError("--l gives a range and --lengths gives every length. Keep one.")
    own = valid_range_of(card)
    domain = own.changed(None, l, None if temp is None else (temp, temp), vdd)
    width = table_grid.usual_width(domain) if width is None else width
    diffusion = DIFFUSION_IN_GATES * process_length(card, own.l[0]) if diffusion is None else diffusion
    table_grid.check_size("width", width)
    if diffusion:
        table_grid.check_size("diffusion", diffusion)
    axes = {"lengths": lengths, "vgs": vgs, "vds": vds, "vsb": vsb}
    given = {name: table_grid.given_axis(name, values) for name, values in axes.items() if values is not None}
    wanted = given.get("lengths", table_grid.usual_lengths(domain.l, whole=l is not None))
    covered, left_out = table_grid.covered_lengths(card, width, wanted, domain.nominal, "lengths" in given)
    grid = Grid(
        width,
        diffusion,
        domain.nominal,
        covered,
        given.get("vgs", np.zeros(1)),
        given.get("vds", table_grid.usual_drains(domain.drain)),
        given.get("vsb", table_grid.usual_bodies(domain, card.terminals.body_contact)),
    )
    _check_places(card, out, report)
    warn_of_rejection([card])

    with Pool(jobs) as pool:
        ends = replace(grid, vgs=np.zeros(1), vds=grid.vds[[0, -1]])
        corners = _points(card, ends)
        operating = OperatingPoints(NgspiceEngine(pool), card, corners[:1])
        if lengths is None or vgs is None or vsb is None:
            thresholds = operating.thresholds(corners).reshape(len(grid.lengths), len(grid.vsb), -1)
            grid = table_grid.following(card, grid, thresholds, domain.vdd, given.keys())
        if math.prod(grid.shape) > table_grid.MOST_POINTS:
            raise InputError(f"The grid has over {table_grid.MOST_POINTS:,} points: {grid}. Take larger steps.")
        values = _simulated(pool, operating.outputs, card, grid, advance or (lambda done, total: None))

    notes = (*card.notes, *dropped(card, corners), *left_out, *range_notes(card, grid, own), *model_notes(card, values))
    return _written(LookupTables(card, grid, values, (*rejection_notes([card]), *notes)), out, report)


def _points(card: Card, grid: Grid) -> BiasPoints:
    """In the order of L, Vsb, Vgs and Vds, so that each curve is a drain sweep, which a floating body can follow."""
    l, vsb, vgs, vds = np.meshgrid(grid.lengths, grid.vsb, grid.vgs, grid.vds, indexing="ij")
    area, perimeter = grid.width * grid.diffusion, 2 * (grid.width + grid.diffusion) * bool(grid.diffusion)
    volts = {"vg": card.polarity * vgs, "vd": card.polarity * vds, "vb": -card.polarity * vsb}
    return BiasPoints.of(w=grid.width, l=l, temp=grid.temp, ad=area, as_=area, pd=perimeter, ps=perimeter, **volts)


def _simulated(
    pool: Pool, outputs: Outputs, card: Card, grid: Grid, advance: Callable[[int, int], None]
) -> dict[str, np.ndarray]:
    values: dict[str, np.ndarray] = {}
    total, each_length = math.prod(grid.shape), math.prod(grid.shape[1:])
    sizes = _points(card, replace(grid, vgs=np.zeros(1), vds=np.zeros(1), vsb=np.zeros(1)))
    blocks = [Block(sizes.instance(row), grid.temp, grid.vgs, grid.vds, grid.vsb) for row in range(len(sizes))]
    timeout = min(_BASE_SECONDS + _SECONDS_PER_POINT * each_length, _MOST_SECONDS)
    advance(0, total)
    for row, answer in enumerate(pool.attempts(tabulate, ((card, block, outputs) for block in blocks), timeout)):
        if isinstance(answer, HarnessError):
            raise SimulationError(f"{answer}, at L {micrometres(grid.lengths[row])} µm")
        for name, each in answer.items():
            values.setdefault(name, np.empty(grid.shape, each.dtype))[row] = each
        advance((row + 1) * each_length, total)
    return values


def _holds_tables(start: bytes) -> bool:
    """A MATLAB file has one compressed structure after its header, and the first field of ours names this program."""
    try:
        return b"mosfet-harness" in zlib.decompressobj().decompress(start[_MAT_HEADER_BYTES:], 4096)
    except zlib.error:
        return False


def _check_places(card: Card, out: PathLike | None, report: PathLike | None) -> None:
    if out is not None and Path(out).suffix != ".mat":
        raise InputError(f"--out {out}: readers of the tables go by the ending. Name a file like nch.mat.")
    check_outputs([(out, OutputKind("a file of tables", _holds_tables)), (report, REPORT)], files_of(card))


def _written(result: LookupTables, out: PathLike | None, report: PathLike | None) -> LookupTables:
    if out is not None:
        write_file(out, result.as_mat())
    if report is not None:
        from harness.report.pages.tables import sizing_page

        write_file(report, sizing_page(result))
    return replace(result, files=tuple(Path(each) for each in (out, report) if each is not None))
