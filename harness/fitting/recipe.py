"""Recipes: TOML files that say what to fit to what, stage by stage. docs/reference/recipes.md has the keys."""

from collections.abc import Mapping
from pathlib import Path

from harness._util.files import read_text
from harness._util.toml_reader import Section, open_settings
from harness.cards.family import Family
from harness.cards.read.parse import parse_card
from harness.fitting.cost.objective import LOSSES, RESIDUALS
from harness.fitting.cost.stage import Penalty, Recipe, Stage
from harness.fitting.optimisers import OPTIMISERS
from harness.measurements.kinds import KINDS
from harness.quality.metrics.corner_metric import METRIC_SKEWS

FORMAT = 1
TARGETS = ("all", "id", "weak", "gm", "gds", "early", "rout")


def load_recipe(family: Family, path: Path | None = None) -> Recipe:
    top = open_settings(path or family.recipe_path, FORMAT)
    top.allow("format", "model", "defaults", "penalties", "stage")
    model = top.text("model")
    if model not in (None, family.name):
        raise top.error("model", f"this recipe is for {model}, not {family.name}. Give --model {model}.")
    penalties = {}
    for name, section in top.table("penalties").tables().items():
        section.allow("keep_positive", "weight", "over_bias")
        section.require("keep_positive")
        penalties[name] = Penalty(
            section.text("keep_positive") or "",
            section.number("weight", 1.0),
            section.place(),
            section.flag("over_bias", False),
        )
    defaults = top.table("defaults")
    defaults.allow(*_SETTINGS)
    stages: list[Stage] = []
    for section in top.array("stage"):
        section.allow("name", "parameters", *_SETTINGS)
        stages.append(_stage(section.over(defaults), family, penalties, stages))
    return Recipe(tuple(stages))


_SETTINGS = tuple(name for name in Stage.__dataclass_fields__ if name not in ("name", "parameters", "place"))


def _stage(section: Section, family: Family, penalties: Mapping[str, Penalty], earlier: list[Stage]) -> Stage:
    section.require("parameters")
    data = section.choice("data", section.text("data") or Stage.data, KINDS)
    binned = section.flag("binned", False)
    if binned and not (family.bins and data == "id"):
        raise section.error("binned", "only a BSIM3 or BSIM4 fit of drain currents can be binned. Remove the key.")
    if binned and (section.text("optimiser") not in (None, Stage.optimiser) or section.integer("starts", 1) > 1):
        raise section.error("binned", "bins are fitted by least squares from one start. Remove optimiser and starts.")
    if binned and any(stage.binned for stage in earlier):
        raise section.error("binned", "a recipe has one binned stage. Merge them.")
    if data != "id" and family.analytic:
        raise section.error("data", "an analytic model gives drain currents only. Remove the key.")
    names: list[str] = []
    for word in section.words("parameters"):
        if word == "earlier":
            names += [
                name for stage in earlier if stage.data == data and not stage.tries_oxides for name in stage.parameters
            ]
        else:
            names.append(section.choice("parameters", family.canonical(word), family.parameters))
    switches = section.table("choose")
    weights = section.table("targets")
    weights.allow(*TARGETS)
    by_target = section.table("weight_of")
    by_target.allow(*TARGETS)
    targets = {name: weights.number(name, 0.0) for name in weights.values} or {"id": 1.0}
    if not any(targets.values()):
        raise section.error("targets", "every weight is zero. Give one a positive weight.")
    skews = section.table("skews")
    model_file = section.text("spread_from")
    skews.allow(*METRIC_SKEWS)
    if section.text("residual") == "corner" and family.analytic:
        raise section.error("residual", "an analytic model has no process skews. Choose another residual.")
    return Stage(
        name=section.text("name") or f"stage {len(earlier) + 1}",
        parameters=tuple(dict.fromkeys(names)),
        data=data,
        binned=binned,
        tries_oxides=section.flag("tries_oxides", False),
        by_noise=section.flag("by_noise", False),
        where=section.text("where"),
        only_if=section.text("only_if"),
        choose={switches.choice(name, name, family.accepted): switches.numbers(name) for name in switches.values},
        bounds=_bounds(section.table("bounds"), family),
        targets=targets,
        weight=section.text("weight"),
        weight_of={name: by_target.text(name) or "1" for name in by_target.values},
        residual=section.choice("residual", section.text("residual") or Stage.residual, RESIDUALS),
        cleak=section.number("cleak", 0.0) or None,
        skews={name: skews.number(name, 0.0) for name in skews.values},
        spread_from=parse_card(read_text(section.path.parent / model_file), model_file) if model_file else None,
        loss=section.choice("loss", section.text("loss") or Stage.loss, LOSSES),
        loss_scale=section.number("loss_scale", Stage.loss_scale, least=1e-12),
        prior=section.number("prior", Stage.prior),
        penalties=tuple(penalties[section.choice("penalties", word, penalties)] for word in section.words("penalties")),
        points_per_curve=section.integer("points_per_curve", 0, least=0) or None,
        optimiser=section.choice("optimiser", section.text("optimiser") or Stage.optimiser, OPTIMISERS),
        starts=section.integer("starts", Stage.starts),
        iterations=section.integer("iterations", Stage.iterations),
        tolerance=section.number("tolerance", Stage.tolerance),
        min_gain=section.number("min_gain", Stage.min_gain),
        only_above=section.number("only_above", Stage.only_above),
        place=section.place(),
    )


def _bounds(section: Section, family: Family) -> dict[str, tuple[float, ...]]:
    bounds = {section.choice(name, name, family.parameters): section.numbers(name) for name in section.values}
    for name, pair in bounds.items():
        if len(pair) != 2 or pair[0] >= pair[1] or (family.parameters[name].scale == "log" and pair[0] <= 0):
            raise section.error(name, "give [lowest, highest], both positive if the parameter's scale is logarithmic.")
    return bounds
