"""What `fit` and `direct` return."""

import json
import os
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from harness._util.files import ensure_writable
from harness._util.summaries import Brief, Summarised, counted, listed
from harness.analysis import fit_result as result
from harness.api.outputs import write_fit
from harness.api.results.analyses import Sensitivity
from harness.api.results.checks import CheckResult, Verification, failed_gates
from harness.api.results.devices import Chosen
from harness.api.results.errors import Compared, Errors, error_lines
from harness.api.results.extending import extended
from harness.cards.card import Card
from harness.cards.header import FAILED, comment_block
from harness.fitting.initial import direct
from harness.measurements.sweeps import arranged_again

if TYPE_CHECKING:
    from harness.report.notebook import Plot


@dataclass(frozen=True, repr=False)
class FitResult(Summarised, result.FitResult):
    """A fitted card and its evidence.

    Attributes:
        card: The fitted `Card`, whose header states the measured range.
        accepted: Whether it passed every gate.
        gates: The tests that it must pass, each with `name`, `passed`, `detail` and `remedy`.
        errors: Its `Errors` against the data.
        parameters: Each with `name`, `value`, `unit`, `meaning`, `origin`, `standard_error` and `at_bound`.
        undetermined: The names of the recipe's parameters that the data could not determine.
        advice: What to know of the result, or do to better it.
        caveats: The part of the advice that the card's header holds too: where the card is not to be trusted.
        simulated: The tidy table as a DataFrame, with `id_sim` beside `id`, in amperes.
        left_out: With `validate`, each device's `Errors` in a fit that never saw its size.
        left_out_unbinned: The same, for the scalable card under the bins.
        sensitivity: The `Sensitivity` of the fitted parameters.
        check: The `CheckResult` of the physical checks.
        verification: The `Verification` of ngspice against the twin.
        scatter: The error split into the model's own and the scatter between devices, with their mismatch.
        next_sizes: The sizes that would be most worth measuring next.
        domain: The measured range, in metres, volts and °C.
        data: The `Measurements` that were fitted, after screening.
        excluded: The points that did not count, each with `what`, `reason` and `points`.
        notes: What was assumed.
        stages: Each stage that ran, with its error before and after.
        borrowed: What `borrow` took, and from which card.
        parasitics: Measured against simulated values of whatever was measured besides the channel current.
        body: For a floating body, its voltage along some output curves.
        nearest: For an analytic model, the nearest SPICE card and its errors.
        spice_card: What card.lib holds: `card`, or for an analytic model that nearest one.
        spice_errors: The errors of `spice_card`.
        files: What was written to `out`.
        versions: Of the package, ngspice and the libraries.
        seed: The seed that was used.
    """

    errors: Errors
    sensitivity: Sensitivity | None
    left_out: Errors | None = None
    left_out_unbinned: Errors | None = None
    verification: Verification | None = None
    check: CheckResult | None = None

    def to_frame(self) -> pd.DataFrame:
        """A row for each parameter, with its value, unit, standard error and origin. See also `errors.to_frame`."""
        table = pd.DataFrame(map(asdict, self.parameters)).astype({"standard_error": float}).set_index("name")
        return table[["value", "standard_error", "unit", "origin", "at_bound", "meaning"]]

    def plot(self, devices: Chosen = None) -> "Plot":
        """Draw the card's curves over the measured ones.

        Args:
            devices: A device's name, a row number of `errors.to_frame()`, or a list of those. Default: the best, the
                median and the worst device in strong inversion.

        Returns:
            A matplotlib figure, with a row for each device and temperature.
        """
        return self.errors.plot(devices)

    def save(self, out: str | os.PathLike[str]) -> tuple[Path, ...]:
        """Write what `fit` writes to its `out`: card.lib, fit.json, simulated.csv and report.html.

        Args:
            out: The folder. A card that failed a gate is written there as card.rejected.lib.

        Returns:
            The files, the card first.
        """
        ensure_writable(Path(out))
        return write_fit(self, arranged_again(self.data, self.card.polarity, self.errors.floor), Path(out)).files

    def _brief(self) -> Brief:
        card, fitted = self.card, {each.name: each.value for each in self.parameters if each.origin == "fitted"}
        title = f"Fit of {card.name} ({card.definition.title}): {'accepted' if self.accepted else 'REJECTED'}"
        lines = [
            *failed_gates(self.gates),
            f"Measured over {self.domain}",
            *error_lines(self.errors),
            *[f"Fitted {counted(len(fitted), 'parameter')}: {listed(fitted)}"] * bool(fitted),
            *[f"Not determined by the data: {' '.join(self.undetermined)}"] * bool(self.undetermined),
            *(f"Wrote {path}" for path in self.files[:1]),
            *self.advice,
            *map(str, self.data.screened),
        ]
        gates = pd.DataFrame(map(asdict, self.gates))
        return Brief(title, lines, {"Gates": gates, "Parameters": self.to_frame(), "Errors": self.errors.to_frame()})


@dataclass(frozen=True, repr=False)
class DirectResult(Summarised, direct.DirectResult):
    """What direct extraction found.

    Attributes:
        parameters: The values by BSIM3's names and units, as for n-channel. `gamma`, `phi`, `mobility` and the like
            serve the simpler families.
        classes: large, short, narrow or small, for each device at the nominal temperature.
        tox_assumed: Whether the oxide's thickness was estimated, and not given.
        polarity: 1 for n-channel, -1 for p-channel.
        tnom: The temperature at which the values hold, in °C.
    """

    def card(self, model: str = "bsim3") -> Card:
        """A card of a family's defaults, with what was found.

        Args:
            model: The family. Default: "bsim3".
        """
        return super().card(model)

    def to_frame(self) -> pd.DataFrame:
        """A row for each parameter, with its value."""
        return pd.DataFrame(self.parameters.items(), columns=["name", "value"]).set_index("name")

    def _brief(self) -> Brief:
        title = f"Direct extraction from {counted(len(self.classes), 'device')} at {self.tnom:g} °C"
        lines = [listed(self.parameters), *["The oxide was estimated. Give `tox` if it is known."] * self.tox_assumed]
        return Brief(title, lines, {"Parameters": self.to_frame()})


def public_fit(computed: result.FitResult) -> FitResult:
    kinds: dict[str, type] = {"left_out": Errors, "left_out_unbinned": Errors, "sensitivity": Sensitivity}
    kinds |= {"check": CheckResult, "verification": Verification}
    parts: dict[str, Any] = {
        name: extended(kind, part) for name, kind in kinds.items() if (part := getattr(computed, name))
    }
    compared = Compared(computed.data, computed.card.polarity, computed.simulated["id_sim"].to_numpy())
    parts["errors"] = extended(Errors, computed.errors, _compared=compared)
    # With its header, a card is used the same whether it comes straight from the fit or from its file.
    comments = comment_block([*computed.header(), *[FAILED] * (not computed.accepted)])
    if computed.nearest:
        parts["nearest"] = replace(computed.nearest, card=replace(computed.nearest.card, header=comments))
        comments = json.dumps({"valid": asdict(computed.domain), "accepted": computed.accepted})
    return extended(FitResult, computed, card=replace(computed.card, header=comments), **parts)


def public_direct(computed: direct.DirectResult) -> DirectResult:
    return extended(DirectResult, computed)
