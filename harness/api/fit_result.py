"""What `fit` returns, and how that is written."""

import json
import os
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from harness._util.summaries import Brief, Summarised, counted, listed
from harness.analysis.evaluation import Evaluation
from harness.api.acceptance import Verdict
from harness.api.outputs import FIT_FILES, check_folder, files_of, store
from harness.cards.header import usage_comments
from harness.cards.read.fit_json import FORMAT
from harness.cards.write.dialect import NGSPICE
from harness.cards.write.render import render_card
from harness.devices.bulk import DeviceType
from harness.measurements.accounting import Readings
from harness.measurements.sweeps import Chosen, Sweeps, arranged_again
from harness.measurements.tidy.table import to_csv
from harness.quality.acceptance.criteria import CriterionResult, failure_lines
from harness.quality.checks.findings import CheckResult
from harness.quality.metrics.errors import Errors
from harness.quality.verify import Verification

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class FitResult(Summarised, Evaluation):
    """A fitted card and its evidence.

    Attributes:
        card: The fitted `Card`, whose header states the measured range.
        accepted: Whether it met every acceptance criterion.
        criteria: The acceptance criteria, each with `name`, `passed`, `detail` and `remedy`.
        gates: Another name for `criteria`.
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
        verification: The `Verification` of ngspice against the native model.
        scatter: The error split into the model's own and device-to-device variation, with the mismatch.
        next_sizes: The sizes that would be most worth measuring next.
        domain: The validity range, in metres, volts and °C.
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

    criteria: tuple[CriterionResult, ...]
    advice: tuple[str, ...]
    caveats: tuple[str, ...]
    verification: Verification | None
    check: CheckResult
    left_out: Errors | None
    left_out_unbinned: Errors | None
    _verdict: Verdict
    _device: DeviceType
    _readings: Readings
    files: tuple[Path, ...] = ()

    @property
    def accepted(self) -> bool:
        return all(each.passed for each in self.criteria)

    @property
    def gates(self) -> tuple[CriterionResult, ...]:
        return self.criteria

    def header(self) -> list[str]:
        """The sentences of the card's header."""
        header = self._verdict.header
        return [*header.sentences, *usage_comments(header.usage)]

    def to_frame(self) -> pd.DataFrame:
        """A row for each parameter, with its value, unit, standard error and origin. See also `errors.to_frame`."""
        table = pd.DataFrame(map(asdict, self.parameters)).astype({"standard_error": float}).set_index("name")
        return table[["value", "standard_error", "unit", "origin", "at_bound", "meaning"]]

    def plot(self, devices: Chosen = None) -> "Figure":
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
            out: The folder. A card that was rejected is written there as card.rejected.lib.

        Returns:
            The files, the card first.
        """
        check_folder(Path(out), FIT_FILES, files_of(self.data))
        return write_fit(self, arranged_again(self.data, self.card.polarity, self.errors.floor), Path(out))

    def as_json(self) -> dict[str, Any]:
        """What fit.json holds."""
        return {
            "format": FORMAT,
            "model": self.card.family,
            "model_version": self.card.version,
            "name": self.card.name,
            "polarity": "n" if self.card.polarity > 0 else "p",
            "self_heating": self.card.heated,
            "cold": self.card.cold and asdict(self.card.cold),
            "accepted": self.accepted,
            "header": self.header(),
            "gates": [asdict(each) for each in self.criteria],
            "skipped_criteria": dict(self._verdict.assessment.skipped),
            "valid": asdict(self.domain),
            "parameters": {
                each.name: {k: v for k, v in asdict(each).items() if k != "name"} for each in self.parameters
            },
            "bins": [dict(each) for each in self.card.bins],
            "undetermined": list(self.undetermined),
            "unmeasured": list(self._verdict.header.metadata.unmeasured),
            "borrowed": self.borrowed and {"from": self.borrowed.lender, "values": dict(self.borrowed.groups)},
            "errors": self.errors.as_json(),
            "left_out_errors": self.left_out and self.left_out.as_json(),
            "left_out_unbinned_errors": self.left_out_unbinned and self.left_out_unbinned.as_json(),
            "sensitivity": self.sensitivity and self.sensitivity.as_json(),
            "nearest_card": self.nearest
            and {"difference": dict(self.nearest.difference.median), "errors": dict(self.nearest.errors.median)},
            "stages": [asdict(stage) for stage in self.stages],
            "verification": self.verification and self.verification.as_json(),
            "check": self.check and self.check.as_json(),
            "excluded": [each.as_json() for each in self.excluded],
            "readings": self._readings.as_json(),
            "notes": list(self.notes),
            "advice": list(self.advice),
            "caveats": list(self.caveats),
            "scatter": self.scatter and self.scatter.as_json(),
            "next_sizes": self.next_sizes and self.next_sizes.as_json(),
            "inputs": [{"path": str(source.path), "sha256": source.sha256} for source in self.data.sources],
            "versions": dict(self.versions),
            "seed": self.seed,
        }

    def _brief(self) -> Brief:
        card = self.card
        title = f"Fit of {card.name} ({card.definition.title}): {'accepted' if self.accepted else 'REJECTED'}"
        lines = [*failure_lines(self.criteria), f"Valid for {self.domain}", *self.errors._lines()]
        fitted = {each.name: each.value for each in self.parameters if each.origin == "fitted"}
        if fitted:
            lines.append(f"Fitted {counted(len(fitted), 'parameter')}: {listed(fitted)}")
        if self.undetermined:
            lines.append(f"Not determined by the data: {' '.join(self.undetermined)}")
        lines += [*(f"Wrote {path}" for path in self.files[:1]), *self.advice, *map(str, self.data.screened)]
        tables = {
            "Acceptance criteria": pd.DataFrame(map(asdict, self.criteria)),
            "Parameters": self.to_frame(),
            "Errors": self.errors.to_frame(),
        }
        return Brief(title, lines, tables)

    def _limits_of_use(self) -> tuple[list[str], list[str]]:
        """In a few words each: the uses that the card's caveats rule out, and those that they leave uncertain."""
        caveats = (*self._verdict.assessment.caveats, *self._verdict.header.unmeasured)
        ruled_out = list(dict.fromkeys(each.not_for for each in caveats if each.not_for))
        return ruled_out, [each.uncertain for each in caveats if each.uncertain]

    def _warnings(self) -> list[str]:
        """The advice that `_limits_of_use` does not cover."""
        covered = {each.sentence for each in self._verdict.assessment.caveats if each.not_for or each.uncertain}
        return [line for line in self.advice if line not in covered]

    def _to_measure(self) -> list[str]:
        """In a few words each, the measurements that would improve the card most."""
        wanted = [str(self.next_sizes)] if self.next_sizes else self._device.missing_sizes(self.domain)
        # A cryogenic card stands for one temperature, so another would not improve it.
        if self.domain.temp[0] == self.domain.temp[1] and not self.card.cold:
            wanted.append("a second temperature")
        capacitance = self._device.missing_capacitance({each.data.name for each in self.parasitics})
        if capacitance and self.spice_card is self.card:
            wanted.append(capacitance[1])
        return wanted


def fit_result(
    fit: Evaluation,
    verdict: Verdict,
    device: DeviceType,
    advice: list[str],
    left_out: Errors | None,
    left_out_unbinned: Errors | None,
    readings: Readings,
) -> FitResult:
    # With its header, a card is used in the same way whether it comes straight from the fit or from its file.
    comments = NGSPICE.comments(verdict.header.comments)
    fit = replace(
        fit,
        card=replace(fit.card, header=comments),
        nearest=fit.nearest and replace(fit.nearest, card=replace(fit.nearest.card, header=comments)),
    )
    caveats = tuple(each.sentence for each in verdict.assessment.caveats)
    return FitResult(
        **vars(fit),
        criteria=verdict.assessment.results,
        advice=(*caveats, *advice),
        caveats=caveats,
        verification=verdict.verification,
        check=verdict.check,
        left_out=left_out,
        left_out_unbinned=left_out_unbinned,
        _verdict=verdict,
        _device=device,
        _readings=readings,
    )


def draw_fit(fit: Evaluation, sweeps: Sweeps) -> dict[str, Any]:
    """The report's plots. A worker runs it, so that the caller need not wait for matplotlib to load."""
    from harness.report.pages.fit import fit_plots

    return fit_plots(fit, sweeps)


def write_fit(
    result: FitResult, sweeps: Sweeps, folder: Path, plots: Callable[[], Mapping[str, Any]] = dict
) -> tuple[Path, ...]:
    """The files, the card first. `plots` gives those of `draw_fit`, if they were begun earlier."""
    from harness.report.pages.fit import fit_page

    contents = {
        "simulated.csv": to_csv(result.simulated),
        "report.html": fit_page(result, sweeps, plots()),
        "fit.json": json.dumps(result.as_json(), indent=1, allow_nan=False) + "\n",
        "card.lib": render_card(result.spice_card, result._verdict.header.comments),
    }
    return tuple(reversed(store(folder, contents, result.accepted)))
