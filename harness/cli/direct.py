from typing import Annotated

from typer import Option

from harness.cli import options
from harness.cli.printing import print_json
from harness.errors import InputError


def direct(
    paths: options.Paths,
    held: options.Fixed = None,
    refine: Annotated[bool, Option(help="End with a joint fit of the whole threshold equation.")] = True,
    values: options.Set = None,
    column: options.Column = None,
    where: options.Where = None,
    devices: options.Devices = None,
    as_json: options.Json = False,
) -> None:
    """Print the BSIM3 card of Yener and Kuntman's direct extraction alone, without a fit."""
    import harness
    from harness.cards.write.render import render_card

    known = options.fixed_values(held)
    if others := known.keys() - {"tox", "nch"}:
        raise InputError(
            f"--param {min(others)}: direct extraction takes only tox and nch. Use `harness fit` to fix others."
        )
    result = harness.direct(options.measurements(paths, values, column, where, devices), refine=refine, **known)
    if as_json:
        print_json({"parameters": result.parameters, "classes": result.classes, "tox_assumed": result.tox_assumed})
        return
    header = ["BSIM3 by direct extraction alone: not fitted and not validated."]
    if result.tox_assumed:
        header.append("tox is assumed.")
    for kind in ("large", "short", "narrow", "small"):
        header.append(f"{kind}: {' '.join(name for name, found in result.classes.items() if found == kind) or 'none'}")
    print(render_card(result.card(), header), end="")
