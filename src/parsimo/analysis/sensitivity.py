"""Sobol's indices of a model: the shares of an output's variance over the box that are due to each variable."""

from collections import Counter
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import qmc

from parsimo.analysis.model import UNDEFINED, Z_95, Models, OutputModel
from parsimo.analysis.trust import POOR, joined
from parsimo.common.threads import one_thread
from parsimo.common.types import Array
from parsimo.estimates.decomposition import Columns, column_of
from parsimo.problem.space import Space

_SAMPLES_LOG2, _SLOW_SAMPLES_LOG2 = 12, 10  # the second for formulas that are worked out design by design
_BLOCKS = 8  # of the sample, whose indices differ by its error
_PROBES = 256  # of the sample, at which the model's error is taken
_MAX_UNKNOWN = 0.2  # of the box
_MAX_ERROR = 0.6  # of the model, as a share of the output's standard deviation
# An index is the squared sine of an angle between functions, which the model's relative error turns by at most as
# much. This share of that was tuned on the families of benchmarks/statements that are not set aside.
_TURN = 0.6
_SAMPLING = 0.7  # of the blocks' standard deviation: a whole Sobol sequence errs less than its blocks
_ROUNDING = 1e-6


class SobolIndices(NamedTuple):
    """Each is (2, d): the first-order indices, of each variable alone, and the total ones, with its interactions."""

    values: Array
    low: Array  # the ends of 95% intervals
    high: Array


def findings(models: Models, output: str) -> dict[str, Any]:
    """As `parsimo analyze --json` has them."""
    model, names = models.fit(output), list(models.problem.space.free)
    models.tell(f"Analysing {output}")
    indices = sobol_indices(models, model)
    found: dict[str, Any] = {"q2": None if np.isnan(model.r_squared) else model.r_squared}
    for row, kind in enumerate(("first", "total")):
        found[kind], found[f"{kind}_interval"] = dict.fromkeys(names), dict.fromkeys(names)
        if not isinstance(indices, str):
            values, *ends = (each[row] for each in indices)
            found[kind] = dict(zip(names, values.tolist(), strict=True))
            found[f"{kind}_interval"] = dict(zip(names, np.transpose(ends).tolist(), strict=True))
    return found | {"warning": joined(indices if isinstance(indices, str) else "", model.doubt)}


def sobol_indices(models: Models, model: OutputModel) -> SobolIndices | str:
    """Or why the runs do not fix them."""
    with one_thread(), np.errstate(all="ignore"):
        return _indices(models, model)


def _indices(models: Models, model: OutputModel) -> SobolIndices | str:
    space, data, dimension = models.problem.space, models.data, len(models.centre)
    if np.isnan(model.r_squared):
        return "it was the same in every run"
    if dimension == 1:
        return SobolIndices(*np.ones((3, 2, 1)))
    is_quick, place = not model.decomposition or model.decomposition.is_quick(model.like), _placer(space)
    sample = qmc.Sobol(2 * dimension, rng=0).random_base2(_SAMPLES_LOG2 if is_quick else _SLOW_SAMPLES_LOG2)
    probes = place(sample[:_PROBES, :dimension])
    places, lacks, is_failing = (
        data.places(data.features(probes)),
        [""] * _PROBES,
        np.zeros(_PROBES, dtype=bool),
    )
    for part in model.parts.values():
        lacks = [before or lack for before, lack in zip(lacks, part.beyond(places), strict=True)]
        is_failing |= part.failing(places) >= 0
    if is_failing.mean() > _MAX_UNKNOWN:
        return f"runs fail in about {is_failing.mean():.0%} of the box: narrow its bounds to where they work"
    if (unknown := np.mean([bool(each) for each in lacks])) > _MAX_UNKNOWN:
        lack = Counter(filter(None, lacks)).most_common(1)[0][0].replace("the design", "it")
        return f"the runs say nothing of {unknown:.0%} of the box, as {lack}"

    def predict(x: Array) -> Array:
        return model.mean(x := place(x), _columns(space, model, x))

    a, b = np.hsplit(sample, 2)
    y = np.array([predict(each) for each in (a, b, *(np.where(axis, b, a) for axis in np.eye(dimension)))])
    if not np.isfinite(y).all():
        return UNDEFINED.replace("there", "in a part of the box")
    if not (span := np.ptp(y)) > 0:
        return "it is the same all over the box"
    low, high = model.interval(probes, _columns(space, model, probes)) / span
    y = y / span - np.mean(y[:2] / span)
    error = np.sqrt(np.mean((high - low) ** 2)) / (2 * Z_95) / y[:2].std()
    if model.r_squared < POOR or not error < _MAX_ERROR:
        return "the model is too rough over the box: explore it with more runs"
    values, blocks = _estimate(y), [_estimate(each) for each in np.hsplit(y, _BLOCKS)]
    angles = np.arcsin(np.sqrt(values))
    turned = np.sin(np.clip([angles - _TURN * error, angles + _TURN * error], 0, np.pi / 2)) ** 2
    # Where runs fail the output has no variance, though the model has some.
    others = _SAMPLING * np.std(blocks, axis=0) + 3 * is_failing.mean() * values * (1 - values) + _ROUNDING
    below, above = np.hypot(turned - values, others)
    return SobolIndices(values, (values - below).clip(0, 1), (values + above).clip(0, 1))


def _estimate(y: Array) -> Array:
    """(2, d), by the estimators of Saltelli et al. (2010), from the values (2 + d, n) at A, at B and at each A_B."""
    changes, variance = y[2:] - y[0], y[:2].var() or 1.0
    return (np.array([(y[1] * changes).mean(axis=1), (changes**2).mean(axis=1) / 2]) / variance).clip(0, 1)


def _columns(space: Space, model: OutputModel, x: Array) -> Columns:
    """The variables that its formula uses, at `x` (n, d)."""
    if not (names := model.decomposition and model.decomposition.variables):
        return {}
    if space.conditional:
        return model.columns(list(map(space.decode, x)))
    coordinates, columns = dict(zip(space.free, x.T, strict=True)), {}
    for name in names:
        levels, rows = np.unique(coordinates.get(space.owner(name), np.zeros(len(x))), return_inverse=True)
        columns[name] = column_of([space.value_at(name, u) for u in levels.tolist()])[rows]
    return columns


def _placer(space: Space) -> Callable[[Array], Array]:
    """As `space.snap` on each row. Conditions are slow, and most rows repeat the values that decide them."""
    deciding = [any(name in each.names for each in space.conditional.values()) for name in space.free]
    parked = [scale.encode(scale.decode(0.5)) for scale in map(space.scales.__getitem__, space.free)]
    counts = np.maximum(space.levels, 1)

    @cache
    def absences(key: bytes) -> list[bool]:
        absent = space.absent(space.decode(np.frombuffer(key)))
        return [name in absent for name in space.free]

    def place(x: Array) -> Array:
        x = np.where(space.levels > 0, (np.floor(x * counts) + 0.5) / counts, x)
        if not space.conditional:
            return x
        return np.where([absences(row.tobytes()) for row in x * deciding], parked, x)

    return place
