"""How well the measurements fix the variables of a fit, and what follows for its other outputs.

The residuals are modelled from the runs near the best one (`emulator`), and linearized there (`linear_fit`). What they
show of the noise (`measurement_errors`) gives the covariance (J'J)^-1. `refits` on the model then test that answer.
It stands for each quantity that they confirm, and for any other their own spread is given.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import chdtri

from parsimo.analysis.emulator import Emulator
from parsimo.analysis.fitting import Data
from parsimo.analysis.forecasts import Forecast, Readings, forecast, forecast_keys, without_errors
from parsimo.analysis.gradients import CLOSEST, Neighbourhood
from parsimo.analysis.linear_fit import LinearFit, Solution
from parsimo.analysis.measurement_errors import (
    UNLIKELY,
    MeasurementErrors,
    Withheld,
    tested_errors,
    usual_errors,
)
from parsimo.analysis.refits import Z_95, Refits, deviation, refit
from parsimo.common.text import listed
from parsimo.common.threads import one_thread
from parsimo.common.types import Array, Mask
from parsimo.problem.curves import Curve
from parsimo.problem.measurements import MISFIT
from parsimo.problem.misfit import Pool, Sigma
from parsimo.problem.problem import Problem
from parsimo.study.trial import JudgedTrial, Whole

LEVEL = 0.95
CONFOUNDED = 0.99  # a correlation at which two variables cannot be told apart
UNFIXED = 0.7  # of its range: an interval so wide is that of the bounds, not of the data
MOST_FAILED = 0.25  # of the refits
MOST_RIVALS = 10  # runs that are looked at for fitting as well as the best, though far from it
_HELD = 1e9  # the weight of a prior that holds a variable


@dataclass(frozen=True)
class Calibration:
    names: Sequence[str]  # of the variables that are fitted: those that are neither fixed, absent nor choices
    errors: Array  # standard errors: infinite where the data do not fix a variable, and NaN if withheld
    intervals: Array  # (k, 2), at 95%; NaN if withheld
    correlations: Array
    residuals: Array  # of the best run, in sigmas where those are given
    by_key: Mapping[str, Array]  # the same, for each output that is matched
    forecasts: Mapping[str, Forecast]
    sigmas: Mapping[str, float] = field(default_factory=dict)  # by key, those that were estimated
    confounded: Sequence[Sequence[str]] = ()  # groups of variables that the data cannot tell apart
    remarks: Sequence[str] = ()


class _Run(NamedTuple):
    residuals: Array
    others: Readings  # the outputs that are forecast


def calibrate(
    problem: Problem, trials: Sequence[JudgedTrial], best: JudgedTrial | None, whole: Whole
) -> Calibration | None:
    """None unless the misfit is the only goal, and a run has worked."""
    if best is None or not problem.outputs.is_fit:
        return None
    near, formulas = Neighbourhood(data := Data(problem, trials), best), problem.outputs.formulas
    readings = JudgedTrial(whole(best.record), problem, None).readings
    by_key, size = formulas.residuals(readings), len(near.names)
    joined = formulas.misfit.joined(by_key)
    others = without_errors({key: readings[key] for key in forecast_keys(problem, readings)})
    errors, intervals, correlations = (np.full(shape, np.nan) for shape in (size, (size, 2), (size, size)))
    found = Calibration(near.names, errors, intervals, correlations, joined.y, by_key, others)
    if not size:
        return found
    try:
        with one_thread(), np.errstate(all="ignore"):
            return _Analysis(data, near, whole, found, formulas.misfit.pools(joined)).result()
    except Withheld as why:
        return replace(found, remarks=[str(why)])


class _Analysis:
    def __init__(
        self, data: Data, near: Neighbourhood, whole: Whole, found: Calibration, pools: list[Pool]
    ) -> None:
        self._data, self._near, self._whole, self._found, self._pools = data, near, whole, found, pools
        self._problem, self._names = data.problem, np.array(near.names, dtype=object)
        self._remarks = list[str]()
        self._spacings = 1 / np.array([data.space.scales[name].levels or np.inf for name in near.names])
        # A level lies in the middle of its part.
        self._box = np.array([self._spacings / 2, 1 - self._spacings / 2])

    def result(self) -> Calibration:
        self._check_pools()
        changes, rows, others = self._changes()
        emulator = Emulator(self._near, changes, rows)
        fit, is_held, usual = self._linear_fit(emulator.slopes(changes))
        self._check_optimum(solution := fit.solve(usual.weights))
        errors = tested_errors(usual, solution)
        solution = fit.solve(errors.weights)
        refits = refit(emulator, changes, errors.weights, fit, solution)
        shows_curvature = len(changes) >= 2 * len(self._names) + 2
        if refits.failed > MOST_FAILED or not (shows_curvature or refits.is_linear.all()):
            raise Withheld(
                "There are no standard errors, as too few runs lie around the best fit to show how far it may be "
                "off. More runs would help, or priors on the variables that the data hardly determine."
            )
        rivals, rival_moves = self._rivals(errors.weights, solution)
        forecasts, reasons = forecast(self._data, self._near, others, rivals, refits, solution)
        found = self._with_intervals(fit, solution, errors, refits, rival_moves, is_held)
        estimated = (each for each in usual.stretches if each.pool.sigma is Sigma.ESTIMATED)
        sigmas = {key: each.variance**0.5 for each in estimated for key in each.pool.keys}
        return replace(
            found, forecasts=forecasts, sigmas=sigmas, remarks=[*errors.remarks, *self._remarks, *reasons]
        )

    def _check_pools(self) -> None:
        outputs = self._problem.outputs
        for pool in (each for each in self._pools if each.sigma is Sigma.ESTIMATED):
            if len(own := {outputs.columns[key].name: outputs.columns[key].unit for key in pool.keys}) > 1:
                why = f"There are too few measurements of {listed(list(own))} to show a sigma for each"
                if len(set(own.values())) > 1 or not outputs.formulas.misfit.are_alike(pool.keys):
                    raise Withheld(
                        f"{why}, and they are too unlike to share one. Standard errors need their sigmas."
                    )
                self._remarks.append(f"{why}, so they are taken to share one.")

    def _run(self, trial: JudgedTrial) -> _Run:
        record = self._whole(trial.record)
        residuals = trial.parts(lambda _: record)[MISFIT]
        assert isinstance(residuals, Curve)
        readings = JudgedTrial(record, self._problem, None).readings if self._found.forecasts else {}
        return _Run(residuals.y, {key: readings[key] for key in self._found.forecasts})

    def _changes(self) -> tuple[Array, Mask, list[Readings]]:
        """Of the residuals, from the best run's; which near runs have them; and the other outputs of each."""
        near, best, others = self._near, self._found.residuals, []
        changes, rows = np.empty((len(near.trials), len(best))), np.zeros(len(near.trials), dtype=bool)
        for index, run in enumerate(map(self._run, near.trials)):
            others.append(run.others)
            if len(run.residuals) == len(best):
                changes[rows.sum()], rows[index] = run.residuals - best, True
        if rows.sum() < len(near.names) + 2:
            raise Withheld(
                f"Standard errors need at least {len(near.names) + 2} successful runs of designs that lie well apart."
            )
        changes = changes[: rows.sum()]
        if not (is_tame := near.tame(changes, rows)).all():
            changes, rows[rows.copy()] = changes[is_tame], is_tame
        if not near.is_spanned(rows):
            raise Withheld(
                "There are no standard errors yet, as the runs near the best one do not vary the variables enough to "
                "show each one's effect."
            )
        return changes, rows, others

    def _linear_fit(self, slopes: Array) -> tuple[LinearFit, Mask, MeasurementErrors]:
        """A variable with levels is held if the data rule out its neighbours."""
        place, misfit = self._near.place, self._problem.outputs.formulas.misfit
        if not np.isfinite(slopes).all():
            raise Withheld(
                "There are no standard errors, as the residuals of the runs are too large to model."
            )
        values, units = self._values(place), self._units()
        rises, starts = np.zeros(len(place)), np.zeros(len(place))
        for index, name in enumerate(self._near.names):
            if name in misfit.priors:
                prior, log = misfit.priors[name]
                starts[index] = prior.residual(values[index], log=log)
                rises[index] = units[index] / prior.sigma / (values[index] if log else 1)
        fit = LinearFit(self._found.residuals, slopes, starts, np.diag(rises), *(self._box - place))
        solution = fit.solve((errors := usual_errors(fit, self._pools)).weights)
        if not (is_held := np.abs(solution.move) + Z_95 * solution.deviations < self._spacings).any():
            return fit, is_held, errors
        self._remarks.append(
            f"The data fix {listed(self._names[is_held].tolist())} to within a step, and the errors are for that value."
        )
        fit = replace(
            fit, prior_residuals=starts * ~is_held, prior_slopes=np.diag(np.where(is_held, _HELD, rises))
        )
        return fit, is_held, usual_errors(fit, self._pools)

    def _check_optimum(self, solution: Solution) -> None:
        """The best run must be among the designs that the data allow, and those must lie within the bounds."""
        problem, ends = self._problem, self._near.place + solution.move
        if solution.gain > chdtri(len(ends), 1 - LEVEL):
            causes = ["a limit or rule holds it back"] * bool(problem.outputs.limits or problem.rules)
            causes += ["outliers pull it aside"] * any(each.loss.is_robust for each in self._pools)
            raise Withheld(
                "The fit is not done, so it has no standard errors: the runs point to a design that fits clearly "
                f"better. More runs would get there{', unless ' * bool(causes)}{' or '.join(causes)}."
            )
        on_bounds = self._names[np.abs(self._box - ends).min(axis=0) < CLOSEST / 10].tolist()
        if on_bounds and solution.gain_beyond > chdtri(len(on_bounds), UNLIKELY):
            raise Withheld(
                f"The fit holds {listed(on_bounds)} at a bound, and the data call for a value beyond it, so there are "
                "no standard errors. Widen the range, or fix the variable."
            )

    def _rivals(self, weights: Array, solution: Solution) -> tuple[list[Readings], Array]:
        """Runs that the data allow though the linear fit does not, as in another minimum; and their moves."""
        near, misfit = self._near, self._problem.outputs.formulas.misfit

        def cost(trial: JudgedTrial, residuals: Array) -> float:
            return float(
                ((weights * residuals) ** 2).sum() + np.square(misfit.prior_residuals(trial.variables)).sum()
            )

        most = cost(near.trials[0], self._found.residuals) - solution.gain + Z_95**2
        scaled = np.linalg.solve(solution.root, (near.moves_to_alike - solution.move).T).T
        order = np.argsort([each.numbers[MISFIT] for each in near.alike], kind="stable")
        waiting, rivals = order[np.linalg.norm(scaled[order], axis=1) > Z_95], {}
        for _ in range(MOST_RIVALS):
            if not len(waiting):
                break
            run = self._run(trial := near.alike[row := waiting[0]])
            if len(run.residuals) == len(weights) and cost(trial, run.residuals) <= most:
                rivals[row] = run.others
            gaps = np.linalg.norm(scaled[waiting] - scaled[row], axis=1)
            waiting = waiting[gaps > np.linalg.norm(scaled[row]) / 4]
        return list(rivals.values()), near.moves_to_alike[list(rivals)]

    def _with_intervals(
        self,
        fit: LinearFit,
        solution: Solution,
        errors: MeasurementErrors,
        refits: Refits,
        rivals: Array,
        is_held: Mask,
    ) -> Calibration:
        moves, is_linear, usual, place = refits.moves, refits.is_linear, solution.deviations, self._near.place
        centre = np.where(is_linear, solution.move, np.median(moves, axis=0))
        own = [np.sqrt(2 * np.mean((way * (moves - centre)).clip(0) ** 2, axis=0)) * way for way in (-1, 1)]
        sides = np.where(is_linear, [-usual, usual], own) * errors.quantiles(solution, (1 + LEVEL) / 2)
        reached = np.vstack([centre + sides, 0 * centre, rivals]).clip(fit.low, fit.high)
        low, high = reached.min(axis=0), reached.max(axis=0)
        sd = np.where(is_linear, np.hypot(usual, solution.move), deviation(moves))
        if (is_split := (np.abs(rivals) > 2 * Z_95 * sd).any(axis=0)).any():
            self._remarks.append(
                f"Another run fits about as well with quite another {listed(self._names[is_split].tolist())}, so the "
                "errors span both. A narrower range or a prior would choose one."
            )
        if (is_short := is_linear & ~is_held & (np.abs(solution.move) > usual)).any():
            self._remarks.append(
                f"The fit has not converged in {listed(self._names[is_short].tolist())}, so the best run lies off the "
                "middle of the interval. More runs would get there."
            )
        sd = np.max([sd, *np.abs(rivals) / Z_95], axis=0)
        is_unfixed = ~is_linear & ((usual > 1) | (high - low > UNFIXED))
        standard, values = sd * self._units(), self._values(place)
        is_log = np.array(
            [getattr(self._problem.space.free[name], "log", False) for name in self._near.names]
        )
        if (is_skewed := is_log & (Z_95 * standard > values) & ~is_unfixed).any():
            self._remarks.append(
                f"The data fix {listed(self._names[is_skewed].tolist())} only to a factor, which the interval gives "
                "and no standard error could."
            )
        standard = np.where(is_skewed | is_held, np.nan, np.where(is_unfixed, np.inf, standard))
        intervals = np.column_stack([self._values(place + each) for each in (low, high)])
        correlations, groups = self._correlations(solution, is_unfixed)
        return replace(
            self._found,
            errors=standard,
            intervals=np.where(is_held[:, None], np.nan, intervals),
            correlations=correlations,
            confounded=groups,
        )

    def _correlations(self, solution: Solution, is_unfixed: Mask) -> tuple[Array, list[list[str]]]:
        """And the groups that cannot be told apart. The bounds count as a weak prior on what is unfixed."""
        triangle = np.linalg.qr(
            np.vstack([np.linalg.inv(solution.root), np.diag(is_unfixed * 1.0)]), mode="r"
        )
        root = np.linalg.inv(triangle)
        root /= np.linalg.norm(root, axis=1, keepdims=True)
        correlations = (root @ root.T).clip(-1, 1)
        labels = connected_components(np.abs(correlations) >= CONFOUNDED)[1]
        groups = [rows for label in np.unique(labels) if len(rows := np.flatnonzero(labels == label)) > 1]
        for rows in groups:
            closest = max(correlations[np.ix_(rows, rows)][np.triu_indices(len(rows), 1)], key=abs)
            self._remarks.append(
                f"The data cannot tell {listed(self._names[rows].tolist())} apart (correlation {closest:.4f}): "
                "hold one constant by equal bounds, give it a prior, or measure more."
            )
        if loose := self._names[is_unfixed & (np.bincount(labels)[labels] == 1)].tolist():
            self._remarks.append(
                f"The data do not fix {listed(loose)}, as far as the runs show: much of the range fits them. A prior "
                "or other measurements would."
            )
        return correlations, [self._names[rows].tolist() for rows in groups]

    def _values(self, place: Array) -> Array:
        pairs = zip(self._near.names, place.clip(*self._box).tolist(), strict=True)
        return np.array([self._problem.space.scales[name].relax(u) for name, u in pairs], dtype=float)

    def _units(self) -> Array:
        """The derivative of each variable in its coordinate of the unit box."""
        low, high = (np.clip(self._near.place + each, *self._box) for each in (-1e-6, 1e-6))
        return (self._values(high) - self._values(low)) / (high - low)
