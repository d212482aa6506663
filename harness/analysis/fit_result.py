"""What a fit gives back, and its two written forms: the card's header and fit.json."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from harness import __version__
from harness.analysis.error_split import Scatter
from harness.analysis.next_sizes import NextSizes
from harness.analysis.sensitivity import Estimate, Sensitivity
from harness.cards.card import Card
from harness.cards.metadata import about_pins
from harness.cards.read.fit_json import FORMAT
from harness.core.instances import takes
from harness.fitting.initial.donor_card import TITLES, Borrowed
from harness.fitting.steps import StageResult
from harness.measurements.kinds import KINDS
from harness.measurements.tidy.table import Exclusion, Measurements
from harness.measurements.tidy.temperature_ranges import CRYOGENIC
from harness.quality.acceptance.criteria import CriterionResult
from harness.quality.checks.findings import CheckResult
from harness.quality.metrics.cv_leakage import Comparison
from harness.quality.metrics.errors import SUMMARY, Errors
from harness.quality.metrics.floating_body import BodyCurve
from harness.quality.valid_range import ValidRange
from harness.quality.verify import Verification


@dataclass(frozen=True)
class Nearest:
    """The SPICE card nearest to an analytic model, with its errors against that model and against the data."""

    card: Card
    difference: Errors
    errors: Errors

    def __str__(self) -> str:
        against_model, against_data = (each.median["strong_pct"] or 0.0 for each in (self.difference, self.errors))
        return (
            f"The nearest {self.card.definition.title} card differs from the analytic model by "
            f"{against_model:.3g} % RMS "
            f"in strong inversion, and from the data by {against_data:.3g} %."
        )


@dataclass(frozen=True)
class FitResult:
    card: Card
    errors: Errors
    parameters: tuple[Estimate, ...]
    undetermined: tuple[str, ...]
    """The recipe's parameters that the data could not determine."""
    sensitivity: Sensitivity | None
    stages: tuple[StageResult, ...]
    domain: ValidRange
    data: Measurements
    simulated: pd.DataFrame
    """The tidy table with `id_sim` beside `id`."""
    excluded: tuple[Exclusion, ...]
    notes: tuple[str, ...]
    versions: Mapping[str, str]
    seed: int
    advice: tuple[str, ...] = ()
    """What the user should know of the result, or could do to better it."""
    caveats: tuple[str, ...] = ()
    """The part of the advice that the card's header holds too: where the card is not to be trusted."""
    scatter: Scatter | None = None
    next_sizes: NextSizes | None = None
    nearest: Nearest | None = None
    borrowed: Borrowed | None = None
    left_out: Errors | None = None
    """Each device's errors in a fit that never saw its size, if validation was asked for."""
    left_out_unbinned: Errors | None = None
    parasitics: tuple[Comparison, ...] = ()
    body: tuple[BodyCurve, ...] = ()
    verification: Verification | None = None
    check: CheckResult | None = None
    gates: tuple[CriterionResult, ...] = ()
    files: tuple[Path, ...] = ()

    @property
    def accepted(self) -> bool:
        return all(gate.passed for gate in self.gates)

    @property
    def spice_card(self) -> Card:
        """What card.lib holds."""
        return self.nearest.card if self.nearest else self.card

    @property
    def spice_errors(self) -> Errors:
        """Those of what card.lib holds."""
        return self.nearest.errors if self.nearest else self.errors

    def header(self) -> list[str]:
        """Comments for the card. They hold numbers and parameter names, never text from the user's files."""
        median = self.spice_errors.median
        figures = ", ".join(f"{name} {median[name]:.3g}" for name in SUMMARY if median[name] is not None)
        lines = [
            f"{self.spice_card.definition.title} card {self.card.name}, fitted by mosfet-harness {__version__}.",
            f"Valid for {self.domain}.",
            *(
                [f"The drain was measured up to {self.domain.vds:g} V."]
                if self.domain.vds and not self.domain.part
                else []
            ),
            *(about_pins(self.card.name, self.card.heated) if self.domain.part else []),
            *self._about_cold(),
            *self._about_layout(),
            f"Median RMS errors over {len(self.errors.devices)} devices and temperatures: {figures}.",
            *self._about_parasitics(),
        ]
        (w, widest), (l, longest) = self.domain.w, self.domain.l
        if w and (w, l) == (widest, longest):
            lines.append(f"It is fitted to one size, so use it as: m1 d g s b {self.card.name} w={w:g} l={l:g}")
        lines += self.caveats
        if self.scatter:
            lines += self.scatter.pelgrom.header() if self.nearest else self.scatter.header()
        if self.card.bins:
            lines += self._about_bins()
        if self.nearest:
            return [*lines, f"It stands in for the {self.card.definition.title} model in fit.json. {self.nearest}"]
        for origin, words in (("assumed", "Assumed, not measured"), ("held", "Held at given values")):
            if names := [each.name for each in self.parameters if each.origin == origin]:
                lines.append(f"{words}: {' '.join(names)}.")
        if self.undetermined:
            lines.append(
                f"Not determined by the data, and left at default or start values: {' '.join(self.undetermined)}."
            )
        return lines

    def _about_cold(self) -> Iterator[str]:
        if self.card.cold:
            yield str(self.card.cold)
        elif self.domain.nominal < CRYOGENIC:
            yield f"Simulate it at .temp {self.domain.nominal:g}, since it is wrong at ngspice's default of 27."

    def _about_bins(self) -> Iterator[str]:
        yield f"It has {len(self.card.bins)} bins, continuous across every edge."
        yield (
            "ngspice chooses a bin by the whole width, so write ten fingers of 1u as: "
            f"m1 d g s b {self.card.name} w=1u m=10"
            + (", or as w=10u nf=10 wnflag=1" * takes(self.card.family, "nf"))
            + ". The subcircuit of 'harness export' takes nf as it is."
        )

    def _about_layout(self) -> Iterator[str]:
        if self.domain.sa:
            yield f"Measured with {self.domain.layout_range}."
            if reference := self.card.parameters.get("saref"):
                yield f"A transistor without sa and sb behaves as one with both at {1e6 * reference:.3g}u."
            if not any(each.name == "kvth0" and each.value for each in self.parameters):
                yield "It does not follow layout stress."

    def _about_parasitics(self) -> Iterator[str]:
        fitted = [each.data.name for each in self.parasitics]
        if fitted:
            verb = "fitted to" + " or checked against" * bool({*fitted} & {*self.card.definition.checked})
            figures = ", ".join(f"{name} {value:.3g}" for name, value in self.errors.parasitics.items())
            yield f"Also {verb} measured {', '.join(KINDS[name].title for name in fitted)}: {figures}."
        origins = {each.name: each.origin for each in self.parameters}
        borrowed = self.borrowed.groups if self.borrowed else {}
        family, values = self.spice_card.definition, self.spice_card.parameters
        for group, rule in family.borrowed.items():
            if rule.unless in KINDS and rule.unless not in fitted and group not in borrowed:
                yield f"The {TITLES[group]} was not measured, and is {self._source(group, origins)}."
        if not family.sized and not {"capacitance", "gate"} & {*fitted, *borrowed}:
            yield "For switching or frequency response, add the data sheet's capacitances, or --borrow them."
        if self.borrowed:
            yield str(self.borrowed)
        if not family.value(family.flicker, values):
            yield "It has no flicker noise. --borrow takes some from another card."
        elif "noise" not in borrowed:
            yield f"It has flicker noise, which was not measured, and is {self._source('noise', origins)}."

    def _source(self, group: str, origins: Mapping[str, str]) -> str:
        """Where the values of one of the groups that can be borrowed came from, if they were not."""
        card = self.spice_card
        names = card.definition.borrowed[group].needs if group in card.definition.borrowed else ()
        stated = next((name for name in names if name in card.parameters), None)
        if stated and (self.nearest or origins[stated] == "estimated"):
            return f"estimated from the oxide as {1e9 * card.parameters[stated]:.2g} fF/µm"
        absent = "ngspice's default" if card.definition.sized else "a guess" if group == "diode" else "zero"
        return {"held": "as given", "start": "the start card's"}.get(origins.get(stated or "", ""), absent)

    def as_json(self) -> dict[str, Any]:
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
            "gates": [asdict(gate) for gate in self.gates],
            "valid": asdict(self.domain),
            "parameters": {
                each.name: {k: v for k, v in asdict(each).items() if k != "name"} for each in self.parameters
            },
            "bins": [dict(each) for each in self.card.bins],
            "undetermined": list(self.undetermined),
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
            "excluded": [asdict(each) for each in self.excluded],
            "notes": list(self.notes),
            "advice": list(self.advice),
            "caveats": list(self.caveats),
            "scatter": self.scatter and self.scatter.as_json(),
            "next_sizes": self.next_sizes and self.next_sizes.as_json(),
            "inputs": [{"path": str(source.path), "sha256": source.sha256} for source in self.data.sources],
            "versions": dict(self.versions),
            "seed": self.seed,
        }
