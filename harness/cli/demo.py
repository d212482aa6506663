from pathlib import Path
from typing import Annotated

from typer import Exit, Option

import harness
from harness._util.resources import resource
from harness.cli.fit_summary import print_fit
from harness.cli.printing import command, say


def demo(out: Annotated[Path, Option(metavar="DIR", help="Where the card and report go.")] = Path("out/demo")) -> None:
    """Fit BSIM3 to the small synthetic example that ships with the package."""
    say("Fitting BSIM3 to synthetic data, which was made with a different model and with noise")
    result = harness.fit(resource("data", "synthetic_nmos.csv"), model="bsim3", out=out, progress=say)
    print_fit(result)
    print(f"\nTo fit your own measurements, run: {command()} fit FOLDER --out out/mine")
    raise Exit(0 if result.accepted else 1)
