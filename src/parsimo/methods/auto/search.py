"""The loop of `auto`: one proposal for each iteration. docs/auto.md explains it."""

from parsimo.common.types import Array
from parsimo.methods.auto import (
    design,
    front,
    log_scales,
    poll,
    restart,
    revision,
    shift,
    stages,
    start,
    survey,
    whole_box,
)
from parsimo.methods.auto.descent import descend
from parsimo.methods.auto.iteration import Iteration
from parsimo.methods.auto.modeller import ModelState
from parsimo.methods.auto.progress import LocalRun, Move, Reason, SearchProgress, Stage
from parsimo.methods.auto.radius import take_in_results
from parsimo.methods.auto.settings import TaskSettings
from parsimo.methods.auto.space import SearchSpace
from parsimo.methods.base import Context, Proposal, Search, State


def _move_without_noise(it: Iteration) -> Move:
    if it.run.stage is Stage.SURVEY:
        return survey.survey(it, survey.steady_contraction)
    if not len(it.own_rows()):
        return restart.jump(it)
    if poll.is_due(it) and (move := poll.poll(it)):
        return move
    return shift.shift(it) if shift.is_due(it) else descend(it)


def _move_under_noise(it: Iteration) -> Move:
    if restart.scout_is_due(it):
        return restart.scout(it)
    if it.run.stage is Stage.SURVEY:
        return survey.survey(it, survey.contraction_under_noise)
    if not len(it.own_rows()):
        return restart.jump(it)
    return shift.shift(it) if shift.is_due(it) else descend(it)


class AutoSearch(Search):
    """A `Search` that other searches wrap, by starting it on a changed view of the history.

    A wrapper keeps `state()` as it is, and steers the search only through the public methods here.
    """

    def __init__(self, context: Context, state: State | None) -> None:
        task = context.task
        self._context, self._space = context, SearchSpace(task, relax=True)
        self._settings = TaskSettings.of(task, self._space.size)
        self._review = stages.review_under_noise if task.noisy else stages.review_without_noise
        self._move = _move_under_noise if task.noisy else _move_without_noise
        self._progress = SearchProgress.from_state(state) if state else design.begin(context, self._settings)
        if self._progress.linear:
            self._rescale(self._progress.linear)

    def ask(self, id: int) -> Proposal:
        progress = self._progress
        it = Iteration(id, self._context, self._space, self._settings, progress)
        if (linear := log_scales.review(it)) != progress.linear:
            self._rescale(linear)
            it = Iteration(id, self._context, self._space, self._settings, progress)
        (phase, candidates), reason = self._next_move(it)
        self._context.record(
            "proposal", id=id, phase=phase.value, radius=it.run.radius, reason=reason and reason.value
        )
        return Proposal(self._space.designs(it.first_new(candidates)[None])[0], phase.value)

    def _next_move(self, it: Iteration) -> tuple[Move, Reason | None]:
        """The next proposal, and the reason if a stage or a local run has just ended."""
        take_in_results(it)
        start.review(it)
        design.adapt_to_parts(it)
        if revision.is_due(it):
            return revision.begin(it), None
        if whole_box.is_due(it):
            return whole_box.propose(it), None
        if design.is_due(it):
            return design.sample(it), None
        if it.task.n_objectives > 1 and len(rows := front.front_rows(it.data)):
            return front.extend(it, rows), None
        reason = self._review(it)
        return self._move(it), reason

    def _rescale(self, linear: list[int]) -> None:
        """Moves to the coordinates in which the variables `linear` have no log scale."""
        progress, old = self._progress, self._space
        self._space = new = SearchSpace(self._context.task, relax=True, linear=linear)
        if linear == progress.linear:
            return
        progress.linear, progress.model_state = linear, progress.model_state.after_restart()
        if len(progress.run.centre):
            progress.run.centre = new.points(old.designs(progress.run.centre[None]))[0]

    def state(self) -> State:
        return self._progress.to_state()

    def models_parts(self) -> bool:
        """Whether the goal is modelled through its parts."""
        return self._progress.model_state.parts.models_goal

    def metric(self) -> Array:
        """The shape of the trust region."""
        return self._progress.model_state.metric(self._space.size)

    def descend_anew(self, radius: float) -> None:
        """For when the history's values have changed: a new descent from its best row, with the models' state kept."""
        self._progress.run = LocalRun(radius, Stage.DESCENT)
        self._progress.polished, self._progress.design_left = -1, 0

    def take_over(self, other: "AutoSearch", radius: float) -> None:
        """A descent from the best row, with the scales and the kernels that `other` has learnt on like results."""
        self._rescale(other._progress.linear)
        self._progress.model_state = ModelState(
            other._progress.model_state.hypers, hard=other._progress.model_state.hard
        )
        self.descend_anew(radius)

    def keep_descending(self) -> None:
        """Forgets the short steps so far, so that they do not end the descent."""
        self._progress.run.idle_steps = 0
