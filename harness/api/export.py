"""The verb that writes a card as a PDK's subcircuit."""

import numpy as np

from harness import __version__
from harness._util.resources import render_spice
from harness.api.engines import check_spice_form
from harness.api.inputs import PathLike, load_card, valid_range_of
from harness.api.outputs import check_outputs, files_of, write_file
from harness.api.rejected_cards import rejection_notes, warn_of_rejection
from harness.cards.card import Card
from harness.cards.engine import currents
from harness.cards.header import REJECTED, SUBCIRCUIT_FILE, header_comments, notes_in
from harness.cards.instantiate import check_plain, frozen
from harness.cards.metadata import ValidRange
from harness.cards.write.render import render_card
from harness.cards.write.subcircuit import Wrapping, as_wrapped, render_subcircuit
from harness.core.bias_points import BiasPoints
from harness.devices import device_type
from harness.errors import SimulationError
from harness.fitting.initial.cryogenic import cryogenic_usage
from harness.quality.valid_range import sample_sizes
from harness.spice.modes import MODES, enter, included
from harness.spice.session import Run

_FINGERS, _COPIES = 3, 2
# Some cards take offsets of size from the number of fingers. A wrong bin or scale is far beyond this.
_AGREEMENT = 0.03


def export(
    card: Card | PathLike, *, subckt: str | None = None, scale: float | None = None, out: PathLike | None = None
) -> str:
    """Wrap a card in a four-pin subcircuit that takes what the open PDKs' take, and prove it in ngspice.

    Args:
        card: A `Card`, or the path of a card, a fit.json or a fit's folder.
        subckt: The subcircuit's name. Default: the model's.
        scale: The design's `.option scale`, such as 1e-6. Default: sizes are in metres.
        out: The file to write. Default: none.

    Returns:
        The library's text.
    """
    loaded = load_card(card)
    check_outputs([(out, SUBCIRCUIT_FILE)], files_of(loaded))
    check_spice_form(loaded, "export")
    device_type(loaded).require_size(loaded, "export")
    check_plain(loaded, "export")
    warn_of_rejection([loaded])
    domain = valid_range_of(loaded)
    wrapping = Wrapping.of(loaded, subckt, scale, domain.l[0])
    model = as_wrapped(frozen(loaded), wrapping)
    rejection = rejection_notes([loaded])
    own = [line for line in notes_in(loaded.header) if not (rejection and line in (REJECTED, *rejection))]
    notes = [f"Subcircuit {wrapping.name}, exported by mosfet-harness {__version__}.", *rejection, *own]
    usage = [
        *wrapping.about_use(model),
        *wrapping.about_scale(),
        *loaded.usage,
        *cryogenic_usage(loaded, domain.nominal),
    ]
    comments = header_comments(notes, usage, loaded.metadata, "subcircuit")
    text = render_card(model, comments, dialect=wrapping.dialect) + wrapping.option + render_subcircuit(model, wrapping)
    _prove(text, model, wrapping, domain)
    if out is not None:
        write_file(out, text)
    return text


def _prove(text: str, card: Card, wrapping: Wrapping, domain: ValidRange) -> None:
    """Fingers through the subcircuit must be transistors of the card in parallel, in every mode."""
    sizes, volts = np.array(sample_sizes(card, domain, 2)), card.polarity * min(domain.vdd, domain.drain)
    sizes = sizes[[0, len(sizes) // 2, -1]]
    instances = [
        {"w": _FINGERS * w / wrapping.scale, "l": l / wrapping.scale, "nf": _FINGERS, "m": _COPIES} for w, l in sizes
    ]
    circuit = render_spice(
        "netlists/subcircuit_probe.cir.j2",
        name=wrapping.name,
        instances=instances,
        volts=volts,
        temp=card.simulated_at(domain.nominal),
    )
    # From zero, for a floating body may not converge from a cold start.
    sweeps = [(number, f"dc v{number} 0 {volts * 1.01} {volts / 20}") for number in range(len(sizes))]
    points = BiasPoints.of(
        w=sizes[:, :1], l=sizes[:, 1:], m=_FINGERS * _COPIES, vg=volts, vd=volts, temp=domain.nominal
    )
    with included(text) as (fresh, include):
        wanted = currents(fresh, card, points)
        for mode in ("", *MODES):
            if mode:
                enter(fresh, mode)
            results = fresh.run([(include, Run(circuit, sweep, (f"v{n}#branch",), 21)) for n, sweep in sweeps])
            worst = np.abs(-np.array([each.values[0, -1] for each in results]) / wanted - 1).max()
            if not worst < _AGREEMENT:
                raise SimulationError(
                    f"in ngspice's {mode or 'default'} mode, fingers of {wrapping.name} differ by {worst:.1%} from "
                    "transistors in parallel, so nothing was written"
                )
