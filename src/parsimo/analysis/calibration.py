"""How well the measurements fix the variables of a fit: the covariance (J'J)^-1 of linearized least squares.

No run is paid for it. The residuals' Jacobian J comes from a model of the runs near the best one, and its own
error from a jackknife.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import chdtr

from parsimo.common.threads import one_thread
from parsimo.common.types import Array, Indices
from parsimo.problem.encoding import Encoding
from parsimo.problem.measurements import MISFIT
from parsimo.problem.problem import Problem
from parsimo.problem.variables import Choice
from parsimo.study.trial import JudgedTrial, Whole
from parsimo.surrogates.composite import SharedProcess, first_guess, update_shared
from parsimo.surrogates.learning import LocalSample
from parsimo.surrogates.warps import inverse_warp

RUNS_PER_VARIABLE, MIN_RUNS, MAX_RUNS = 8, 30, 240
CROWDED = 0.2  # a run is left out if this share of its distance from the best parts it from another
CLOSEST = 1e-5  # or if it lies this near to the best
UPDATES, FOLDS, MAX_COLUMNS = 24, 8, 400
QR_BLOCK = 10_000  # residuals; 20 MB for the most runs
STEP = 1e-3  # of the runs' median distance, for the model's slopes
SIGNAL = 2.0  # a direction is seen if the residuals change by this many of the model's errors along it
ROUNDING = 1e-7  # of the steepest change
FAINT = 1e-3  # of the same: a weaker one counts only if it shows above the residuals, over the whole range
UNSEEN = 0.05  # of the same: where the model's error is larger, an effect is unknown rather than absent
INVOLVED = 0.05  # a variable's share of such a direction
ENTANGLED = 0.99  # a correlation at which two variables cannot be told apart
VAGUE = 0.2  # the relative error of a standard error that is worth a warning
SETTLED = 1e-3  # of the misfit
UNLIKELY = 1e-3  # a misfit so rare says that the sigmas are wrong, or the model


@dataclass(frozen=True)
class Calibration:
    names: Sequence[str]  # of the variables that are fitted: those that are neither fixed, absent nor choices
    errors: Array  # standard errors: infinite where the data do not fix a variable, and NaN if unknown
    correlations: Array
    residuals: Array  # of the best run, in sigmas
    by_key: Mapping[str, Array]  # the same, for each output that is matched
    confounded: Sequence[Sequence[str]] = ()  # groups of variables that the data cannot tell apart
    remarks: Sequence[str] = ()


def calibrate(
    problem: Problem, trials: Sequence[JudgedTrial], best: JudgedTrial | None, whole: Whole
) -> Calibration | None:
    """None unless the misfit is the only goal, and a run has worked."""
    if best is None or not problem.outputs.is_fit:
        return None
    space, matched = problem.space, problem.outputs.formulas.matched
    names = [
        name
        for name, each in space.free.items()
        if not isinstance(each, Choice) and best.variables[name] is not None
    ]
    readings = JudgedTrial(whole(best.record), problem, None).readings
    by_key = problem.outputs.formulas.residuals(readings)
    residuals, size = np.concatenate(list(by_key.values())), len(names)
    unknown = Calibration(names, np.full(size, np.nan), np.full((size, size), np.nan), residuals, by_key)
    freedom, has_sigmas = len(residuals) - size, all(each.sigmas for each in matched.values())
    if not size:
        return unknown
    with one_thread(), np.errstate(all="ignore"):
        slopes = _Slopes.near(problem, trials, best, names, whole)
    if slopes is None:
        return replace(
            unknown,
            remarks=[f"Standard errors need at least {size + 2} successful runs of different designs."],
        )
    misfit = float(residuals @ residuals)
    variance = 1.0 if has_sigmas else misfit / freedom if freedom > 0 else np.nan
    with np.errstate(all="ignore"):
        found = _from_slopes(unknown, slopes, variance)
    remarks = [*found.remarks, *_about_sigmas(misfit, freedom, has_sigmas=has_sigmas)]
    if on_bounds := _on_bounds(problem, best):
        remarks.append(
            f"The fit holds {_listed(on_bounds)} at a bound, which the standard errors do not allow for."
        )
    return replace(found, remarks=remarks)


@dataclass(frozen=True)
class _Slopes:
    """In the search's coordinates."""

    jacobian: Array  # (m, k)
    error: Array  # (k, k): the expected product of the Jacobian's error with itself
    units: Array  # (k,): each variable's change for a unit of its coordinate
    descent: Array  # (k,): J'r at the best run
    is_spanned: bool  # the runs have moved in every direction, as they cannot under an equality rule
    is_held: bool  # perhaps by a bound, a rule or a limit

    @classmethod
    def near(
        cls,
        problem: Problem,
        trials: Sequence[JudgedTrial],
        best: JudgedTrial,
        names: list[str],
        whole: Whole,
    ) -> "_Slopes | None":
        space = Encoding(problem.task(len(trials)))
        others = [name for name in problem.space.variables if name not in names]
        alike = [best] + [
            trial
            for trial in trials
            if trial.is_ok
            and not trial.level
            and all(trial.variables[name] == best.variables[name] for name in others)
        ]
        designs = np.array([problem.space.encode(trial.record.design) for trial in alike])
        placed = np.flatnonzero(np.isfinite(designs).all(axis=1))
        ordered = [name for name, each in problem.space.free.items() if not isinstance(each, Choice)]
        points, columns = space.points(designs[placed]), [ordered.index(name) for name in names]
        steps = (points - points[0])[:, columns]
        rows = _spread(steps, min(max(RUNS_PER_VARIABLE * len(names), MIN_RUNS), MAX_RUNS))
        found = [alike[row].parts(whole)[MISFIT].y for row in placed[rows]]
        if len(kept := [i for i, each in enumerate(found) if len(each) == len(found[0])]) < len(names) + 2:
            return None
        values, steps = _compressed([found[i] for i in kept]), steps[rows[kept]]
        curvature = space.curvature(points[0])[:, columns]
        jacobian, error = _jacobian(LocalSample(steps, values[:, 0], curvature), values)
        spans = np.linalg.svd(inverse_warp(steps, curvature)[0], compute_uv=False)
        is_spanned = bool(spans[-1] > CLOSEST * spans[0])
        is_held = bool(
            problem.outputs.limits or problem.rules or problem.space.levels.any() or _on_bounds(problem, best)
        )
        return cls(
            jacobian,
            error,
            _units(problem, space, points[0], dict(zip(names, columns, strict=True))),
            values[0] @ jacobian,
            is_spanned,
            is_held,
        )


def _compressed(residuals: list[Array]) -> Array:
    """A row for each run. Any rotation of long ones has the same J'J; by blocks, it needs no copy of them all."""
    if len(residuals[0]) <= MAX_COLUMNS:
        return np.array(residuals)
    triangle: Array = np.empty((0, len(residuals)))
    for start in range(0, len(residuals[0]), QR_BLOCK):
        block = np.column_stack([each[start : start + QR_BLOCK] for each in residuals])
        triangle = np.linalg.qr(np.vstack([triangle, block])).R
    return triangle.T


def _on_bounds(problem: Problem, best: JudgedTrial) -> list[str]:
    places = zip(problem.space.free, problem.space.encode(best.variables), strict=True)
    return [name for name, u in places if best.variables[name] is not None and min(u, 1 - u) < CLOSEST / 10]


def _spread(steps: Array, count: int) -> Indices:
    """The nearest rows, less those that crowd a nearer one. A descent leaves clusters that span few directions."""
    lengths = np.linalg.norm(steps, axis=1)
    order, rows = np.argsort(lengths, kind="stable"), [0]
    for row in order[lengths[order] > CLOSEST].tolist():
        if np.linalg.norm(steps[rows] - steps[row], axis=1).min() > CROWDED * lengths[row]:
            rows.append(row)
            if len(rows) == 4 * count:
                break
    return np.array(rows)[np.unique(np.linspace(0, len(rows) - 1, count).round().astype(int))]


def _jacobian(sample: LocalSample, values: Array) -> tuple[Array, Array]:
    """The Jacobian (m, k) of the residuals `values` (n, m) at the first run, and E'E (k, k) for its error E.

    It is by central differences on a Gaussian process that they share, and its error by leaving out each fold.
    """
    count, size = sample.steps.shape
    wide = np.hstack([values, 0 * values[:, :1]])  # with a spare column, so that a lone one is not warped
    hyper = first_guess(size)
    for update in range(UPDATES):
        hyper, _ = update_shared(hyper, sample, wide, update, 1.0)
    increments = STEP * np.median(np.linalg.norm(sample.steps, axis=1)) * np.eye(size)

    def slopes(rows: Indices) -> Array:
        own = replace(sample, steps=sample.steps[rows], y=sample.y[rows])
        model = SharedProcess.fit(hyper, own, wide[rows], increments[:0])
        return ((model.predict(increments) - model.predict(-increments)) / (2 * increments[0, 0])).T[:-1]

    every, folds = np.arange(count), min(FOLDS, count - 1)
    jacobian = slopes(every)
    misses = np.array(
        [slopes(every[(every == 0) | (every % folds != fold)]) - jacobian for fold in range(folds)]
    )
    return jacobian, np.einsum("fmi,fmj->ij", misses, misses) / folds


def _units(problem: Problem, space: Encoding, centre: Array, columns: Mapping[str, int]) -> Array:
    units = []
    for name, column in columns.items():
        ends = np.array([centre, centre])
        ends[:, column] = np.clip(centre[column] + np.array([-1e-6, 1e-6]), 0, 1)
        low, high = (float(problem.space.decode(x, relaxed=True)[name] or 0) for x in space.designs(ends))
        units.append((high - low) / np.ptp(ends[:, column]))
    return np.array(units)


def _from_slopes(found: Calibration, slopes: _Slopes, variance: float) -> Calibration:
    """What the runs cannot tell from no effect at all counts as none: a variable's, or a combination's."""
    size, norms = len(found.names), np.linalg.norm(slopes.jacobian, axis=0)
    is_faint = (norms < FAINT * norms.max()) & (norms**2 < variance)
    norm_errors = SIGNAL * np.sqrt(slopes.error.diagonal())
    is_idle = is_faint | (norms <= norm_errors)
    is_unseen = (norm_errors > UNSEEN * norms.max()) & is_idle
    norms = np.where(is_idle, np.inf, norms)
    _, strengths, axes = np.linalg.svd(np.vstack([slopes.jacobian / norms, np.zeros((size, size))]), False)
    noise = np.sqrt(np.abs(np.einsum("ki,ij,kj->k", axes / norms, slopes.error, axes / norms)))
    is_faint = (strengths < FAINT) & (strengths**2 < variance * ((axes / norms) ** 2).max(axis=1))
    is_seen = ~is_faint & (strengths > np.maximum(SIGNAL * noise, ROUNDING))
    if is_unseen.any() or (SIGNAL * noise > UNSEEN)[~is_seen].any() or not slopes.is_spanned:
        why = "the runs near the best one do not vary the variables enough to show each one's effect"
        return replace(found, remarks=[f"There are no standard errors yet, as {why}."])
    covariance = (axes[is_seen].T / strengths[is_seen] ** 2) @ axes[is_seen]
    blind = axes[~is_seen].T @ axes[~is_seen]
    is_free = blind.diagonal() > INVOLVED**2
    both = np.where(np.outer(is_free, is_free), blind, covariance * np.outer(~is_free, ~is_free))
    correlations = (both / np.sqrt(np.outer(both.diagonal(), both.diagonal()))).clip(-1, 1)
    errors = np.where(is_free, np.inf, np.sqrt(variance * covariance.diagonal()) / norms)

    linked = (np.abs(correlations) >= ENTANGLED) | (
        (np.abs(blind) > INVOLVED**2) & np.outer(is_free, is_free)
    )
    labels, names = connected_components(linked)[1], np.array(found.names, dtype=object)
    groups = [rows for label in np.unique(labels) if len(rows := np.flatnonzero(labels == label)) > 1]
    remarks = [
        f"The data cannot tell {_listed(names[rows].tolist())} apart (correlation "
        f"{max(correlations[np.ix_(rows, rows)][np.triu_indices(len(rows), 1)], key=abs):.4f}): "
        "fix one, or measure more."
        for rows in groups
    ]
    if loose := names[(errors > 1) & (np.bincount(labels)[labels] == 1)].tolist():
        remarks.append(
            f"The data do not fix {_listed(loose)}: over the whole range, the runs show too little effect."
        )
    descent = slopes.descent / norms  # what Gauss and Newton's step would gain
    if not slopes.is_held and descent @ covariance @ descent > max(
        variance, SETTLED * found.residuals @ found.residuals
    ):
        remarks.append("The fit may not be done: more runs should move it by more than its errors.")
    if (noise > VAGUE * strengths)[is_seen].any():
        remarks.append("The standard errors are rough, as few runs lie near the best one.")
    confounded = [names[rows].tolist() for rows in groups]
    return replace(
        found, errors=errors * slopes.units, correlations=correlations, confounded=confounded, remarks=remarks
    )


def _about_sigmas(misfit: float, freedom: int, *, has_sigmas: bool) -> list[str]:
    if freedom <= 0:
        return [
            "With no more measurements than variables, standard errors need each measurement's sigma."
        ] * (not has_sigmas)
    if not has_sigmas or UNLIKELY < chdtr(freedom, misfit) < 1 - UNLIKELY:
        return []
    cause = (
        "the fit is not done, the model is wrong, or sigma is too small"
        if misfit > freedom
        else "sigma is too large"
    )
    return [
        f"The misfit is {misfit:.3g}, where about {freedom:,} is expected: "
        f"{cause}. Going by the residuals, the standard errors would be {(misfit / freedom) ** 0.5:.2g} times these."
    ]


def _listed(names: Sequence[str]) -> str:
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"
