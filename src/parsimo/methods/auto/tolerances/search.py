"""The search for a reliable design: the usual one, on limits that are shifted by margins, and a few runs of its own."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from parsimo.common.types import Array
from parsimo.methods.auto.observations import MAX_MAGNITUDE, lowest_outlier
from parsimo.methods.auto.tolerances.copies import draw_copies
from parsimo.methods.auto.tolerances.margins import correction, margins, reliable_optimum
from parsimo.methods.auto.tolerances.vicinity import Runs, Vicinity
from parsimo.methods.auto.tolerances.yields import is_vague
from parsimo.methods.base import Context, Proposal, Starter, State
from parsimo.problem.history import Evaluation, History, View
from parsimo.search.admissible import repair

# Shares of the failures allowed. The search keeps within the first and aims at the second, so that its best
# design stays reliable when later runs move the models a little.
ACCEPTED, AIMED = 0.95, 0.88
LAST_SHARE = 0.25  # of the budget, in which the leader is tested even if it still moves
SHARP = 1.3  # a factor within which the failures are known well enough
UNTESTED = 0.3  # in reaches, from the nearest run
WORTHWHILE = 0.01  # in reaches: a gain of the goal, or a move
RADIUS = 3.0  # in reaches, of a step on the models
PRESSING = 1.0  # a limit whose index is within this of the wanted one


class Tightened(View):
    """A view of a history, with `margins` added to its constraints."""

    def __init__(self, history: History) -> None:
        super().__init__(history)
        self.margins = np.zeros(history.constraints.shape)

    @property
    def constraints(self) -> Array:
        plain = self._history.constraints
        return plain + np.pad(self.margins, ((0, len(plain) - len(self.margins)), (0, 0)))


class ReliableSearch:
    """Every few results it fits models around the leader. They set the margins, and may call for some runs."""

    def __init__(self, context: Context, state: State | None, start: Starter) -> None:
        self._task, self._history, self._rng = context.task, context.history, context.rng
        self._seen = Tightened(context.history)
        self._search = start(replace(context, history=self._seen), state and state["search"])
        self._allowed = 1 - (context.task.reliability or 0.0)
        self._queue: list[list[Any]] = list(state["queue"]) if state else []
        self._vicinity: Vicinity | None = None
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
                return Proposal(x, phase)
        return self._search.ask(id)

    def tell(self, evaluation: Evaluation) -> None:
        self._search.tell(evaluation)

    def state(self) -> State:
        centre = self._vicinity.centre if self._vicinity else 0
        return {
            "search": self._search.state(),
            "queue": list(self._queue),
            "fitted": self._fitted,
            "centre": centre,
        }

    @property
    def _left(self) -> int:
        return self._task.budget - self._history.spent - len(self._history.pending)

    def _is_due(self) -> bool:
        period = min(self._task.dimension + 2, max(self._left // 2, 1))
        return len(self._history) - self._fitted >= period and bool(self._history.eligible.any())

    def _runs(self, count: int) -> Runs:
        return Runs(self._task, self._history.x[:count], self._history.constraints[:count])

    def _fit(self, count: int, centre: int) -> Vicinity:
        self._fitted, self._vicinity = count, (vicinity := Vicinity(self._runs(count), centre))
        self._index = -ndtri(ACCEPTED * self._allowed) - correction(vicinity, vicinity.place)
        self._seen.margins = self._margins(vicinity, slice(count))
        return vicinity

    def _extend_margins(self) -> None:
        """Row by row, so that a resumed search rounds as this one does."""
        while self._vicinity and (row := len(self._seen.margins)) < len(self._history):
            self._seen.margins = np.vstack(
                [self._seen.margins, self._margins(self._vicinity, slice(row, row + 1))]
            )

    def _margins(self, vicinity: Vicinity, rows: slice) -> Array:
        places = vicinity.runs.sizes.places(self._history.x[rows])
        constraints = np.clip(self._history.constraints[rows], -MAX_MAGNITUDE, MAX_MAGNITUDE)
        return np.nan_to_num(margins(vicinity, np.nan_to_num(places), constraints, self._index))

    def _review(self) -> None:
        runs, before = self._runs(len(self._history)), self._vicinity
        if not runs.are_enough or (leader := self._leader(runs)) is None:
            return
        vicinity, self._queue = self._fit(len(self._history), leader), []
        if not len(vicinity.limits):
            return
        has_settled = before is not None and np.linalg.norm(vicinity.steps(before.place)) < vicinity.reach
        is_late = self._left < LAST_SHARE * self._task.budget
        if self._task.n_objectives == 1 and (step := self._step(vicinity)) is not None:
            self._queue.append([step, "reliable step"])
        if has_settled or is_late or self._task.n_objectives > 1:
            self._queue += [[x, "tolerance"] for x in self._tests(vicinity)]

    def _leader(self, runs: Runs) -> int | None:
        """The best row within the margins, or a member of the front; failing that, the nearest."""
        rows = np.flatnonzero(runs.usable & self._history.eligible)
        if not len(rows):
            return None
        constraints, goals = self._seen.constraints[rows], self._history.objectives[rows]
        units = np.median(np.abs(constraints), axis=0)
        excess = (np.maximum(constraints, 0) / np.where(units > 0, units, 1)).sum(axis=1)
        rows, goals = rows[excess == excess.min()], goals[excess == excess.min()]
        if self._task.n_objectives == 1:
            return int(rows[goals[:, 0].argmin()])
        import moocore

        return int(self._rng.choice(rows[moocore.is_nondominated(goals)]))

    def _step(self, vicinity: Vicinity) -> Array | None:
        """The models' reliable optimum. The usual search would take many runs to follow a change of the margins."""
        task, sizes, goals = self._task, vicinity.runs.sizes, self._history.objectives[:, 0]
        nearby = np.clip(goals[vicinity.rows], -MAX_MAGNITUDE, MAX_MAGNITUDE)
        if not np.ptp(nearby) or lowest_outlier(nearby) < np.inf:
            return None
        goal, index = vicinity.model(goals), -ndtri(AIMED * self._allowed)
        place, radius = vicinity.place, RADIUS * vicinity.reach
        with warnings.catch_warnings(action="ignore"):  # SLSQP's, of steps that round beyond a bound
            place = reliable_optimum(vicinity, goal, place, np.flatnonzero(~task.unordered), radius, index)
            if task.levels[~task.unordered].any():
                place = sizes.places(task.snap(sizes.designs(place[None])[0])[None])[0]
                place = reliable_optimum(
                    vicinity, goal, place, np.flatnonzero(task.levels == 0), radius, index
                )
        around = vicinity.place + vicinity.reach * np.diag(~task.unordered)
        here, there, *others = goal.predict(vicinity.steps(np.vstack([vicinity.place, place, around])))
        is_gain = here - there > WORTHWHILE * np.linalg.norm(np.array(others) - here)
        if is_gain or (self._seen.constraints[vicinity.centre] > 0).any():
            return self._untried(vicinity, place, WORTHWHILE, [])
        return None

    def _tests(self, vicinity: Vicinity) -> list[Array]:
        """Designs like the leader's failing copies. The search's own runs seldom show how the limits bend there."""
        runs, tests = vicinity.runs, list[Array]()
        copies = draw_copies(vicinity, vicinity.place, runs.constraints[vicinity.centre])
        order = np.argsort(copies.indices, kind="stable")
        wanted = [
            (copies.likeliest[i], UNTESTED) for i in order if 0 < copies.indices[i] < runs.index + PRESSING
        ]
        if is_vague(copies, self._allowed, SHARP):
            wanted.append((copies.vaguest, UNTESTED / 3))
        for place, gap in wanted:
            if (x := self._untried(vicinity, place, gap, tests)) is not None:
                tests.append(x)
        return tests[: self._task.dimension // 2 + 1]

    def _untried(self, vicinity: Vicinity, place: Array, gap: float, planned: list[Array]) -> Array | None:
        """The design at `place`, unless a known one lies within `gap` reaches of it."""
        sizes, history = vicinity.runs.sizes, self._history
        x = self._task.snap(sizes.designs(place[None])[0])
        if not self._task.allows(x):
            x = repair(self._task, x, self._rng)
        places = sizes.places(np.vstack([x, history.x, *history.pending.values(), *planned]))
        is_new = not (np.linalg.norm(places[1:] - places[0], axis=1) <= gap * vicinity.reach).any()
        return x if is_new and self._task.allows(x) else None
