"""Which variables matter, and how each moves an output near the best design."""

from dataclasses import dataclass

import numpy as np

from parsimo.analysis.fitting import Fit, features
from parsimo.analysis.model import Models
from parsimo.common.types import Array
from parsimo.errors import StudyError
from parsimo.problem.variables import Value

POOR, GOOD = 0.5, 0.85  # of the cross-validated R²
FEWEST_POINTS = 10
MAX_VARIABLES = 100
MAX_SLICES = 12
_DRAWS = 400
_SLICE_POINTS = 41


@dataclass(frozen=True)
class Importance:
    """A variable's share of the sum of all total effects, with the least and most of the folds' estimates."""

    name: str
    share: float
    least: float
    most: float


@dataclass(frozen=True)
class Slice:
    """The model along one variable, the others as in the best design; the band is two standard errors."""

    name: str
    places: list[Value]
    mean: Array
    lower: Array
    upper: Array


@dataclass(frozen=True)
class Influence:
    output: str
    doubt: str | None  # why no conclusion is drawn
    fit: Fit | None = None
    importances: tuple[Importance, ...] = ()
    slices: tuple[Slice, ...] = ()


def influence(model: Models, output: str) -> Influence:
    count = len(model.centre)
    if count > MAX_VARIABLES:
        return Influence(output, f"No model is fitted to more than {MAX_VARIABLES} variables.")
    try:
        fit = model.fit(output)
    except StudyError:
        fit = None
    needed = max(FEWEST_POINTS, count + 5)
    if fit is None or len(fit.observed) < needed:
        return Influence(
            output, f"A model needs at least {needed} successful runs of clearly different designs."
        )
    if np.isnan(fit.r_squared):
        return Influence(output, "It is the same in every run.")
    if fit.r_squared < POOR:
        return Influence(output, "The model is poor: it cannot predict runs that it has not seen.", fit)
    importances = sorted(
        _importances(model, fit, model.data.x[model.rows[output]]), key=lambda each: -each.share
    )
    slices = (_slice(model, fit, each.name) for each in importances[:MAX_SLICES])
    return Influence(output, None, fit, tuple(importances), tuple(slices))


def _importances(model: Models, fit: Fit, known: Array) -> list[Importance]:
    """Jansen's total effects. One variable spans its range; the others stay at designs that were run."""
    space, rng = model.problem.space, np.random.default_rng(0)
    base = known[np.arange(_DRAWS) % len(known)]
    evenly = (np.arange(_DRAWS) + 0.5) / _DRAWS
    draws = rng.permutation(evenly), rng.permutation(evenly)
    effects = np.empty((1 + len(fit.folds), len(space.free)))
    for column, levels in enumerate(space.levels):
        pair = []
        for draw in draws:
            moved = base.copy()
            moved[:, column] = (np.floor(draw * levels) + 0.5) / levels if levels else draw
            pair.append(features(space, moved))
        effects[:, column] = [
            np.mean(((each.predict(pair[0]) - each.predict(pair[1])) / np.ptp(fit.observed)) ** 2)
            for each in (fit.whole, *fit.folds)
        ]
    shares = effects / np.maximum(effects.sum(axis=1, keepdims=True), 1e-300)
    return [
        Importance(name, float(each[0]), float(each.min()), float(each.max()))
        for name, each in zip(space.free, shares.T, strict=True)
    ]


def _slice(model: Models, fit: Fit, name: str) -> Slice:
    space = model.problem.space
    column = list(space.free).index(name)
    x = np.tile(model.centre, (_SLICE_POINTS, 1))
    x[:, column] = np.linspace(0, 1, _SLICE_POINTS)
    x = np.unique([space.snap(each) for each in x], axis=0)
    points = features(space, x)
    mean, margin = fit.whole.predict(points), 2 * fit.std(points)
    lower, upper = np.sort([fit.raw(mean - margin), fit.raw(mean + margin)], axis=0)
    return Slice(
        name, [space.scales[name].decode(float(u)) for u in x[:, column]], fit.raw(mean), lower, upper
    )
