"""The work on one cheap level: scout it, then correct it by full runs until it has no more to give.

The correction is first-order, as in the model management of Alexandrov and Lewis (2001), and comes from a sweep
of full runs around the best design in place of derivatives, as in March and Willcox (2012).
"""

from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from parsimo.common.types import Array, Indices
from parsimo.methods.auto.fidelity.corrected import Corrected, Pairs, is_among
from parsimo.methods.auto.front import front_rows
from parsimo.methods.auto.observations import Observations
from parsimo.methods.auto.progress import Progress
from parsimo.methods.auto.space import Space
from parsimo.methods.auto.steps import Region, along_rules
from parsimo.methods.base import Context, Proposal, Starter, State

# The first two were varied by a factor of two on the tuning meshes, and none moved the result beyond its noise.
SCOUTING_SHARE = 0.25  # of the budget that is left, at most
FIRST_SWEEP = 0.02  # how far a sweep's runs lie from its centre, as a share of a variable's range
SHRINK, LAST_SWEEP = 0.3, 1e-4  # of that, from round to round
TRAVEL = 10  # a round that moved the best design by more sweeps than this keeps its length
MAX_SCOUTS = 100  # per variable, however cheap they are
SCOUTED = 3e-3  # a slope's worth of runs has added less than this to all that scouting has gained
SETTLED, SETTLING = 0.02, 3  # the same for so many runs, and the gain over the best full run
AGAIN = 0.05  # of the last full run's gain: one that promises so much more is tried without a sweep
PATIENCE = 2  # rounds without a gain
CONTRACTION = 0.3  # of the gain before it: a round that gains more shows the level to be far off
IN_SCALE = 0.6  # unless its changes are the full ones to within this factor; good meshes had 0.88 to 1.06
FAILURES = 2  # among the rounds' full runs, or the latest cheap ones
FRONT_SHARE = 0.4  # with several goals: the cheap runs between two full ones, in full runs


class Dropped(StrEnum):
    """Why a level is left for the next."""

    DEAR = "too dear"
    FAILS = "fails"
    MISLEADS = "misleads"
    SPENT = "spent"


@dataclass(frozen=True, kw_only=True)
class Standing:
    level: int = 0  # one past the cheap levels, once only the full simulation is left
    search: State | None = None  # of `auto` on that level
    scouts: int | None = None  # cheap runs that scouting has left; None before it begins, and 0 after
    runs: int = 0  # cheap ones since scouting began, or since the correction last changed
    checks: int = 0  # full runs during scouting
    pairs: int = 0  # that the search has been told of
    asked_pairs: list[int] = field(default_factory=list)  # rows of the full history
    length: float = FIRST_SWEEP
    starts: list[int] = field(default_factory=list)  # the full runs before scouting, and before each round
    # The current round: a sweep, and then full runs of the corrected level's best design.
    swept: list[Array] = field(default_factory=list)
    trials: list[int] = field(default_factory=list)  # their ids
    misses: int = 0  # rounds in a row without a gain
    has_paid: bool = False  # some round has gained
    returned: bool = False  # it has gone back to scouting, for another basin


class Decision(NamedTuple):
    standing: Standing
    outcome: Proposal | Dropped


class Rung:
    """One call of `ask`, on the level that is in use."""

    def __init__(self, id: int, context: Context, space: Space, start: Starter, now: Standing) -> None:
        self._start = start
        self._id, self._context, self._space, self._task = id, context, space, context.task
        history, self._level = context.history, now.level
        self._pairs, self._cost = Pairs(history, now.level, space), context.task.costs[now.level]
        self._left = round(self._task.budget - history.paid - len(history.pending) - history.cheap_cost, 9)
        self._design = 2 * self._task.dimension + 4  # cheap runs after which the search has taken a few steps
        # Far from the pairs their correction is a guess, so the first scouting goes by the level's own values.
        self._is_raw = now.scouts != 0 and not now.returned

    @cached_property
    def _view(self) -> Corrected:
        return Corrected(self._pairs, [] if self._is_raw else self._pairs.discrepancies)

    @cached_property
    def _seen(self) -> Observations:
        return Observations(self._view, self._space)

    @cached_property
    def _best(self) -> int:
        return self._seen.best(np.flatnonzero(self._seen.eligible))

    @property
    def _can_add(self) -> bool:
        """A cheap run must leave room for a full one."""
        return round(self._left - self._cost, 9) >= 1

    def next(self, now: Standing) -> Decision:
        pairs = self._pairs
        if now.scouts is None:
            now = replace(now, scouts=self._scouts())
            if not now.scouts or now.scouts + len(pairs.cheap.points) < self._task.dimension + 3:
                return Decision(now, Dropped.DEAR)
        if pairs.fails(self._design):
            return Decision(now, Dropped.FAILS)
        if self._can_add and (
            rows := [row for row in pairs.unpaired().tolist() if row not in now.asked_pairs]
        ):
            now = replace(now, asked_pairs=[*now.asked_pairs, rows[0]][-pairs.capacity :])
            return Decision(now, Proposal(self._context.history.x[rows[0]], "pair", now.level))
        if pairs.count != now.pairs:
            if self._misleads(now):
                return Decision(now, Dropped.MISLEADS)
            now = replace(now if now.scouts else self._afresh(now), pairs=pairs.count)
        if now.scouts:
            return self._scout(now)
        if not self._seen.eligible.any():
            return Decision(now, Dropped.FAILS)
        return self._extend_front(now) if self._task.n_objectives > 1 else self._refine(now)

    def _scouts(self) -> int:
        return min(int(SCOUTING_SHARE * self._left / self._cost), MAX_SCOUTS * self._task.dimension)

    def _misleads(self, now: Standing) -> bool:
        # Rounds judge a level for one goal. A front has none, but its full runs lie far enough apart to test it on.
        if self._task.n_objectives > 1 and len(self._pairs.points) > self._design:
            return not self._pairs.predicts()
        return len(now.swept) <= 1 and not now.has_paid and self._pairs.leads_astray()

    def _scout(self, now: Standing) -> Decision:
        """The usual search, with a full run at its start and one after its first steps, to see that it leads well."""
        scouts = now.scouts or 0
        is_due = not now.returned and now.checks < 2 and now.runs >= self._design * now.checks
        if is_due and self._seen.eligible.any() and self._is_new(self._best):
            return Decision(replace(now, checks=now.checks + 1), self._in_full(self._best, "check"))
        is_single = self._task.n_objectives == 1 and not (self._task.noisy or now.returned)
        if is_single and len(self._view) >= self._design and self._seen.eligible.any():
            first = self._seen.goals[self._seen.worked.argmax(), 0]
            scouts *= not self._has_settled(self._task.dimension + 1, first, SCOUTED)
        if scouts > 1 and self._can_add:
            return self._search(replace(now, scouts=scouts - 1), scouts)
        if not self._seen.eligible.any():
            return Decision(now, Dropped.FAILS)
        if now.returned and not self._is_new(self._best):
            return Decision(now, Dropped.SPENT)
        now = self._afresh(replace(now, scouts=0, length=FIRST_SWEEP, misses=0))
        now = self._new_round(
            replace(now, starts=[1]), self._seen.points[self._best], self._is_new(self._best)
        )
        if self._is_new(self._best):
            return Decision(now, self._in_full(self._best, "confirm"))
        return Rung(self._id, self._context, self._space, self._start, now).next(now)

    def _refine(self, now: Standing) -> Decision:
        """A round: a sweep, and then full runs of the corrected level's best design while they pay."""
        full, size = self._pairs.full, len(self._free(now))
        if self._task.noisy:  # a sweep's differences would drown
            return Decision(now, Dropped.SPENT)
        if self._meets_failures(now):
            return Decision(now, Dropped.FAILS)
        if not full.eligible.any():  # the first results are still to come
            return self._sweep(now)
        lead = full.best(np.flatnonzero(full.eligible))
        is_sweeping = len(now.swept) <= size and self._left > 3
        if (
            not is_sweeping
            and self._left > 3
            and now.search
            and Progress.from_state(now.search).memory.parts.leads
        ):
            return Decision(
                now, Dropped.SPENT
            )  # with the sweep's slope, models of the full parts are quicker
        if now.trials and self._has_travelled(now, lead) and self._fails_to_contract(now):
            return Decision(now, Dropped.MISLEADS)
        if self._can_add and not self._is_ready(now, full.goals[lead, 0], is_sweeping=is_sweeping):
            return self._search(now, 1)
        if is_sweeping:
            return self._sweep(now)
        if self._is_new(self._best) and (
            not now.trials or self._left < size + 2 or self._is_promising(now, lead)
        ):
            return Decision(
                replace(now, trials=[*now.trials, self._id]), self._in_full(self._best, "confirm")
            )
        if size and not self._context.history.pending.keys().isdisjoint(now.trials):
            return self._sweep(now)  # other workers need not wait for the verdict
        return self._after_round(now, lead)

    def _after_round(self, now: Standing, lead: int) -> Decision:
        """A shorter sweep; or once more to scouting, for another basin; or on to the next level."""
        centre, has_gained = self._pairs.full.points[lead], self._context.history[lead].id in now.trials
        now = replace(
            now,
            misses=0 if has_gained else now.misses + 1,
            has_paid=now.has_paid or has_gained,
            length=now.length * (1 if self._has_travelled(now, lead) else SHRINK),
        )
        if now.trials and not now.has_paid:
            return Decision(now, Dropped.MISLEADS)
        if now.misses < PATIENCE and now.length >= LAST_SWEEP and len(self._free(now)) and self._left > 3:
            return self._sweep(self._new_round(now, centre))
        if now.returned or (scouts := self._scouts()) < self._design:
            return Decision(now, Dropped.SPENT)
        return self._scout(replace(now, scouts=scouts, returned=True))

    def _has_travelled(self, now: Standing, lead: int) -> bool:
        return bool(np.linalg.norm(self._pairs.full.points[lead] - now.swept[0]) > TRAVEL * now.length)

    def _meets_failures(self, now: Standing) -> bool:
        """The levels need not fail in the same places, so an edge of failures is left to the full simulation."""
        full, cheap = (
            ~self._pairs.full.worked[now.starts[1] - 1 :],
            ~self._pairs.cheap.worked[-self._design :],
        )
        return bool(full[:1].any() or full.sum() >= FAILURES or cheap.sum() >= FAILURES)

    def _fails_to_contract(self, now: Standing) -> bool:
        """With a good level each round gains far less than the one before, as little is left to gain."""
        full = self._pairs.full
        spans = [np.flatnonzero(full.eligible[:end]) for end in (*now.starts[-2:], None)]
        if (
            now.returned
            or not self._pairs.discrepancies
            or not len(spans[0])
            or full.violation[rows := list(map(full.best, spans))].any()
        ):
            return False
        former, gain = -np.diff(full.goals[rows, 0])
        is_to_scale = IN_SCALE < self._pairs.discrepancies[0].scale < 1 / IN_SCALE
        return bool(gain > CONTRACTION * former and not now.misses and not is_to_scale)

    def _extend_front(self, now: Standing) -> Decision:
        """Only full runs can stand on the front, so each goes where it has the widest gap."""
        if self._can_add and now.runs < FRONT_SHARE / self._cost:
            return self._search(now, self._scouts() + 1)
        seen = self._seen
        rows = rows if len(rows := front_rows(seen)) else np.array([self._best])
        is_run, extent = is_among(seen.points[rows], self._pairs.full), np.ptp(seen.goals[rows], axis=0)
        if is_run.all():
            return Decision(now, Dropped.SPENT)
        places = seen.goals[rows] / np.where(extent > 0, extent, 1)
        gaps = cdist(places, places[is_run] if is_run.any() else places.mean(axis=0)[None]).min(axis=1)
        return Decision(
            replace(now, runs=0), self._in_full(int(rows[np.where(is_run, -1, gaps).argmax()]), "confirm")
        )

    def _is_ready(self, now: Standing, goal: float, *, is_sweeping: bool) -> bool:
        """Whether the cheap search has caught up with the correction. Within a sweep, one step will do."""
        if is_sweeping:
            return now.runs > 0
        return now.runs >= self._design or (
            now.runs >= SETTLING and self._has_settled(SETTLING, goal, SETTLED)
        )

    def _has_settled(self, count: int, start: float, share: float) -> bool:
        """Whether the last `count` cheap results have added less than `share` to the change since `start`."""
        seen, earlier = self._seen, np.flatnonzero(self._seen.eligible[:-count])
        if not len(earlier) or seen.violation[before := seen.best(earlier)] > 0:
            return False
        best = seen.goals[self._best, 0]
        return bool(seen.goals[before, 0] - best <= share * abs(start - best))

    def _is_promising(self, now: Standing, lead: int) -> bool:
        """After a full run that gained, or that only broke a limit, another may do without a sweep."""
        full = self._pairs.full
        last, others = len(full.points) - 1, np.flatnonzero(full.eligible[:-1])
        if len(now.trials) > self._task.dimension or not len(others):
            return False
        gain = full.goals[full.best(others), 0] - full.goals[last, 0]
        promise = full.goals[lead, 0] - self._seen.goals[self._best, 0]
        return bool(full.violation[[lead, last]].any() or (lead == last and promise > AGAIN * gain))

    def _sweep(self, now: Standing) -> Decision:
        """A full run beside the corrected level's best design, in the direction that the sweep has seen least."""
        space, centre = self._space, self._seen.points[self._best]
        metric = (
            Progress.from_state(now.search).memory.metric(space.size) if now.search else np.ones(space.size)
        )
        axes = along_rules(Region(centre, now.length, metric).axes(self._free(now)), centre, space)
        if not len(axes):
            return Decision(now, Dropped.SPENT)
        seen = (np.array(now.swept[1:]).reshape(-1, space.size) - now.swept[0]) @ np.linalg.pinv(axes)
        tilt = 1e-6 * self._context.rng.normal(size=(len(axes), len(axes)))  # breaks ties
        move = np.linalg.svd(np.vstack([seen, tilt]))[2][-1] @ axes
        sides = space.snap(centre + np.outer([1, -1], move))
        point = sides[np.abs((sides - centre) @ move).argmax()]
        return Decision(
            replace(now, swept=[*now.swept, point]), Proposal(space.designs(point[None])[0], "sweep")
        )

    def _free(self, now: Standing) -> Indices:
        """The coordinates that a sweep can move."""
        levels = self._task.levels[~self._task.unordered]
        return np.flatnonzero((levels == 0) | (levels * now.length >= 2))

    def _new_round(self, now: Standing, centre: Array, confirms: int = 0) -> Standing:
        history = self._context.history
        start = len(history) + len(history.pending) + confirms
        return replace(now, starts=[*now.starts, start], swept=[centre], trials=[])

    def _afresh(self, now: Standing) -> Standing:
        """The values have changed under the cheap search: it descends anew, with what it has learnt of their shape."""
        if now.search is None or self._task.n_objectives > 1:
            return now
        progress = replace(
            Progress.from_state(now.search).anew(0, 2 * now.length), polished=-1, design_left=0
        )
        return replace(now, search=progress.to_state(), runs=0)

    def _search(self, now: Standing, runs: int) -> Decision:
        """One proposal of the usual search, which is told that it has `runs` left."""
        context = replace(self._context, task=self._view.task(runs), history=self._view)
        state = now.search if now.scouts or now.search is None else {**now.search, "idle_steps": 0}
        search = self._start(context, state)
        proposal = search.ask(self._id)
        assert proposal is not None
        return Decision(
            replace(now, search=search.state(), runs=now.runs + 1), replace(proposal, level=self._level)
        )

    def _is_new(self, row: int) -> bool:
        return not is_among(self._seen.points[[row]], self._pairs.full)[0]

    def _in_full(self, row: int, phase: str) -> Proposal:
        return Proposal(self._view.x[row], phase)
