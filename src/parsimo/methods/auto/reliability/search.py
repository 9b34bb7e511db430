"""The search for a reliable design: the usual one, on limits that are shifted by margins, and a few runs of its own."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from parsimo.common.types import Array
from parsimo.estimates.failure_probability import FailureEstimate, estimate_failure
from parsimo.estimates.local_surrogates import LocalSurrogates, Runs
from parsimo.methods.auto.reliability.margins import correction, margins, reliable_optimum
from parsimo.methods.base import Context, Proposal, Search, Starter, State
from parsimo.problem.history import View, violations
from parsimo.search.admissible import repair
from parsimo.surrogates.outliers import MAX_MAGNITUDE, lowest_outlier

# Shares of the failures allowed. The search keeps within the first and aims at the second, so that its best
# design stays reliable when later runs move the models a little.
ACCEPTED, AIMED = 0.95, 0.88
LAST_SHARE = 0.25  # of the budget, in which the incumbent is tested even if it still moves
SHARP, NEGLIGIBLE = 1.3, 1e-3  # failures are known well enough within this factor, or below this chance
UNTESTED = 0.3  # from the nearest run; this and the next two are in units of the surrogates' radius
MIN_CHANGE = 0.01  # a gain of the goal, or a move
RADIUS = 3.0  # of a step on the models
NEARLY_ACTIVE = 1.0  # a limit whose index is within this of the wanted one


class ReliableSearch(Search):
    """Every few results it fits models around the incumbent. They set the margins, and may call for some runs."""

    def __init__(self, context: Context, state: State | None, start: Starter) -> None:
        self._task, self._history, self._rng = context.task, context.history, context.rng
        self._tightened = View(context.history)  # with margins added to its constraints
        self._search = start(replace(context, history=self._tightened), state and state["search"])
        self._allowed = 1 - (context.task.reliability or 0.0)
        self._queue: list[list[Any]] = list(state["queue"]) if state else []
        self._local: LocalSurrogates | None = None
        self._fitted, self._index = 0, 0.0
        if state and state["fitted"]:
            self._fit(state["fitted"], state["centre"])

    def ask(self, id: int) -> Proposal | None:
        self._extend_margins()
        if self._is_due():
            self._review()
        while self._queue:
            x, phase = self._queue.pop(0)
            if not self._history.knows(x):
                return Proposal(x, phase, is_perturbed=phase == "tolerance")
        return self._search.ask(id)

    def state(self) -> State:
        search, centre = self._search.state(), self._local.centre if self._local else 0
        return {"search": search, "queue": list(self._queue), "fitted": self._fitted, "centre": centre}

    @property
    def _left(self) -> int:
        return self._task.budget - self._history.spent - len(self._history.pending)

    def _is_due(self) -> bool:
        period = min(self._task.dimension + 2, max(self._left // 2, 1))
        return len(self._history) - self._fitted >= period and bool(self._history.eligible.any())

    def _runs(self, count: int) -> Runs:
        history = self._history
        x, constraints, ok = history.x[:count], history.constraints[:count], history.ok[:count]
        return Runs(self._task, x, constraints, ok, lambda row, key: history.parts(row).get(key))

    def _fit(self, count: int, centre: int) -> LocalSurrogates:
        self._fitted, self._local = count, (local := LocalSurrogates(self._runs(count), centre))
        self._index = -ndtri(ACCEPTED * self._allowed) - correction(local, local.point)
        self._tightened.constraints = self._with_margins(local, slice(count))
        return local

    def _extend_margins(self) -> None:
        """Row by row, so that a resumed search rounds as this one does."""
        while self._local and (row := len(self._tightened.constraints)) < len(self._history):
            added = self._with_margins(self._local, slice(row, row + 1))
            self._tightened.constraints = np.vstack([self._tightened.constraints, added])

    def _with_margins(self, local: LocalSurrogates, rows: slice) -> Array:
        points, plain = local.runs.sizes.points(self._history.x[rows]), self._history.constraints[rows]
        constraints = np.clip(plain, -MAX_MAGNITUDE, MAX_MAGNITUDE)
        return plain + np.nan_to_num(margins(local, np.nan_to_num(points), constraints, self._index))

    def _review(self) -> None:
        runs, before = self._runs(len(self._history)), self._local
        if not runs.are_enough or (incumbent := self._incumbent(runs)) is None:
            return
        local, self._queue = self._fit(len(self._history), incumbent), []
        if not local.models:
            return
        estimate = estimate_failure(local, local.point, runs.constraints[incumbent])
        has_settled = before is not None and np.linalg.norm(local.steps(before.point)) < local.radius
        is_late = self._left < LAST_SHARE * self._task.budget
        if self._task.n_objectives == 1 and (step := self._step(local, estimate)) is not None:
            self._queue.append([step, "reliable step"])
        if has_settled or is_late or self._task.n_objectives > 1:
            self._queue += [[x, "tolerance"] for x in self._tests(local, estimate)]

    def _incumbent(self, runs: Runs) -> int | None:
        """The best row within the margins, or a member of the front; failing that, the nearest."""
        rows = np.flatnonzero(runs.usable & self._history.eligible)
        if not len(rows):
            return None
        excess, goals = violations(self._tightened.constraints[rows]), self._history.objectives[rows]
        rows, goals = rows[excess == excess.min()], goals[excess == excess.min()]
        if self._task.n_objectives == 1:
            return int(rows[goals[:, 0].argmin()])
        import moocore

        return int(self._rng.choice(rows[moocore.is_nondominated(goals)]))

    def _step(self, local: LocalSurrogates, estimate: FailureEstimate) -> Array | None:
        """The models' reliable optimum. The usual search would take many runs to follow a change of the margins."""
        task, sizes, goals = self._task, local.runs.sizes, self._history.objectives[:, 0]
        nearby = np.clip(goals[local.rows], -MAX_MAGNITUDE, MAX_MAGNITUDE)
        if not np.ptp(nearby) or lowest_outlier(nearby) < np.inf:
            return None
        goal, index = local.model(goals), -ndtri(AIMED * self._allowed)
        is_free = np.isnan(task.pinned(np.full(task.dimension, np.nan)))
        point, radius = local.point, RADIUS * local.radius
        with warnings.catch_warnings(action="ignore"):  # SLSQP's, of steps that round beyond a bound
            point = reliable_optimum(
                local, goal, point, np.flatnonzero(~task.unordered & is_free), radius, index
            )
            if task.levels[~task.unordered].any():
                point = sizes.points(task.snap(sizes.designs(point[None])[0])[None])[0]
                point = reliable_optimum(
                    local, goal, point, np.flatnonzero((task.levels == 0) & is_free), radius, index
                )
        around = local.point + local.radius * np.diag(~task.unordered)
        here, there, *others = goal.predict(local.steps(np.vstack([local.point, point, around])))
        is_gain = here - there > MIN_CHANGE * np.linalg.norm(np.array(others) - here)
        is_short = (self._tightened.constraints[local.centre] > 0).any() or estimate.cautious > self._allowed
        if is_gain or is_short:
            return self._untried(local, point, MIN_CHANGE, [])
        return None

    def _tests(self, local: LocalSurrogates, estimate: FailureEstimate) -> list[Array]:
        """Designs at the incumbent's MPPs. The search's own runs seldom show how the limits curve there."""
        runs, tests = local.runs, list[Array]()
        order = np.argsort(estimate.indices, kind="stable")
        active = [i for i in order if 0 < estimate.indices[i] < runs.index + NEARLY_ACTIVE]
        wanted = [(estimate.most_probable[i], UNTESTED) for i in active]
        is_off = estimate.most > SHARP * estimate.failure or estimate.least < estimate.failure / SHARP
        if is_off and estimate.most > min(NEGLIGIBLE, self._allowed):
            wanted.append((estimate.least_certain, UNTESTED / 3))
        for point, gap in wanted:
            if (x := self._untried(local, point, gap, tests)) is not None:
                tests.append(x)
        return tests[: self._task.dimension // 2 + 1]

    def _untried(
        self, local: LocalSurrogates, point: Array, gap: float, planned: list[Array]
    ) -> Array | None:
        """The design at `point`, unless a known one lies within `gap` radii of it."""
        sizes, history = local.runs.sizes, self._history
        x = self._task.snap(sizes.designs(point[None])[0])
        if not self._task.allows(x):
            x = repair(self._task, x, self._rng)
        points = sizes.points(np.vstack([x, history.x, *history.pending.values(), *planned]))
        is_new = not (np.linalg.norm(points[1:] - points[0], axis=1) <= gap * local.radius).any()
        return x if is_new and self._task.allows(x) else None
