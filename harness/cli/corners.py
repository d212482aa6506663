from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import harness
from harness.cli import options
from harness.cli.printing import print_table, say
from harness.cli.summary import labelled, passed_criteria, print_lines, verdict, wrote


def corners(
    cards: Annotated[list[str], Argument(metavar="NCARD [PCARD]", help="One card, or one of each polarity.")],
    spec: Annotated[Path, Option(metavar="FILE", help="The corner specification.")],
    out: Annotated[Path, Option(metavar="LIB", help="The library. Its report goes beside it.")] = Path(
        "out/corners.lib"
    ),
    guard_band: Annotated[
        list[Path] | None, Option(metavar="PATH...", help="Widen the corners to enclose this data.")
    ] = None,
    subckt: Annotated[
        list[str] | None, Option(metavar="NAME", help="A subcircuit's name, once for each card. Default: the model's.")
    ] = None,
    scale: options.Scale = None,
    devices: options.Devices = None,
    include: options.Include = None,
    define: options.Define = None,
    jobs: options.Jobs = None,
    verbose: options.Verbose = False,
) -> None:
    """Write a proved library with five corners and Monte Carlo sections."""
    from harness.api.inputs import is_card
    from harness.api.rejected_cards import rejection_notes

    # An option takes one value, so the further paths of `--guard-band A B` arrive among the cards.
    data = [*(guard_band or []), *(Path(each) for each in cards if guard_band and not is_card(each))]
    cards = [each for each in cards if not guard_band or is_card(each)]
    loaded = [options.card(each, include, define) for each in cards]
    library = harness.corners(
        loaded,
        spec,
        out=out,
        guard_band=data,
        devices=devices,
        subckt=subckt or (),
        scale=options.optional_number("scale", scale),
        jobs=jobs,
        progress=say,
    )
    hertz = library.circuits.ring_hertz if library.circuits else {}
    rows = [
        [
            each.corner,
            each.device,
            each.vth,
            round(1e3 * each.vth_shift, 2) + 0,
            each.idsat,
            round(100 * each.idsat_shift, 2) + 0,
            hertz.get(each.corner),
        ]
        for each in library.figures
    ]
    rejections = rejection_notes(loaded)
    subject = f"corners and Monte Carlo sections of {' and '.join(card.name for card in loaded)}"
    print_lines([*verdict(subject, library.criteria), *labelled("Warning", " ".join(rejections))])
    print()
    print_table(["corner", "device", "|Vth| V", "from tt mV", "|Idsat| A", "from tt %", "ring Hz"], rows)
    print()
    lines = labelled("Widened", library.notes[-1]) if library.guard_band else []
    if verbose:
        lines += [*passed_criteria(library.criteria), *library.notes]
    if library.accepted and not rejections:
        lines.append(f"{'Use it':10}.lib {library.files[0]} tt, or ff, ss, fs, sf or mc. Its header shows an instance.")
    print_lines([*lines, *wrote(library.files)])
    raise Exit(0 if library.accepted else 1)
