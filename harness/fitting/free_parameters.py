"""Which of a stage's parameters the data can determine, and whether they are worth fitting."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from harness._util.expressions import evaluate
from harness.cards.card import Card
from harness.errors import InputError, SimulationError
from harness.fitting.cost.problem import Problem
from harness.fitting.cost.stage import Stage
from harness.fitting.optimisers import GLOBAL

# A parameter is determined if its typical change alters the residuals by this RMS, beyond what the others can mimic.
_DETERMINED = 5e-5


def eligible(stage: Stage, coverage: Mapping[str, Any], card: Card, fixed: set[str]) -> list[str]:
    """The stage's parameters that are not fixed, and whose kind of data is in the stage's region."""
    if stage.only_if and not evaluate(stage.only_if, coverage, f"{stage.place}: only_if"):
        return []
    table = card.definition.parameters
    # Where a card gives `kp`, it is that which sets the current, not the mobility.
    stand_ins = {row.overrides: name for name, row in table.items() if row.overrides and name in card.parameters}
    names = dict.fromkeys(stand_ins.get(name, name) for name in stage.parameters if name not in fixed)
    return [
        name
        for name in names
        if not {name, table[name].also} & fixed and all(evaluate(need, coverage, name) for need in table[name].needs)
    ]


def determined(problem: Problem, stage: Stage, fitted: Collection[str]) -> list[str]:
    """Drop each new parameter that does nothing, or nothing that those before it cannot do as well."""
    names = problem.space.names
    x = problem.space.locate(problem.objective.card)
    try:
        gram = problem.data_normal(x).gram.copy()
    except SimulationError as error:
        raise InputError(
            f"{stage.place}: stage '{stage.name}' cannot simulate its starting card ({error}). "
            "Check the values given with --param and --start, and the device sizes."
        ) from None
    if stage.optimiser in GLOBAL:
        return list(names)  # A global search may start far off, where the sensitivities mean nothing.
    # Where the model clamps a quantity, the data has no gradient, and only a penalty can bring the parameter back.
    penalties = problem.objective.penalties
    penalty_slopes = list(penalties.linearised(problem.objective.card, names)[1]) if penalties else []
    kept = {name for name, row in zip(names, penalty_slopes, strict=False) if row.any()}
    # Eliminate the parameters one by one, beginning with those that earlier stages fitted.
    for index in sorted(range(len(names)), key=lambda index: names[index] not in fitted):
        if gram[index, index] > _DETERMINED**2:
            gram -= np.outer(gram[index], gram[index]) / gram[index, index]
        elif names[index] not in fitted:
            continue
        kept.add(names[index])
    return [name for name in names if name in kept]


def linear_best(problem: Problem) -> float:
    """The misfit that an unbounded step would reach if the model were linear, which seldom understates a gain."""
    normal = problem.data_normal(problem.space.locate(problem.objective.card))
    ridge = (1e-6 * normal.cost + 1e-30) * np.eye(len(normal.gram))
    return float(normal.cost - normal.gradient @ np.linalg.solve(normal.gram + ridge, normal.gradient))
