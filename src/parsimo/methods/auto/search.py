"""The loop of `auto`. docs/auto.md explains it."""

from parsimo.methods.auto import design, front, poll, probe, restart, shift
from parsimo.methods.auto.descent import descend
from parsimo.methods.auto.observations import Observations
from parsimo.methods.auto.progress import Move, Progress, Reason, Stage
from parsimo.methods.auto.radius import judge
from parsimo.methods.auto.space import Space
from parsimo.methods.auto.stages import review
from parsimo.methods.auto.survey import survey
from parsimo.methods.auto.turn import Turn
from parsimo.methods.base import Context, Proposal, State
from parsimo.problem.history import Evaluation


def next_move(turn: Turn, now: Progress) -> tuple[Move, Reason | None]:
    """The next proposal, and the reason if a stage or an attempt has just ended."""
    now = design.suited_to_parts(turn, judge(turn, now))
    if design.is_due(turn, now):
        return design.sample(turn, now), None
    if turn.task.n_objectives > 1 and len(rows := front.front_rows(turn.seen)):
        return front.extend(turn, now, rows), None
    now, reason = review(turn, now)
    return _search(turn, now), reason


def _search(turn: Turn, now: Progress) -> Move:
    if restart.scout_is_due(turn):
        return restart.scout(turn, now)
    if now.stage is Stage.SURVEY:
        return survey(turn, now)
    if not len(turn.own_rows(now)):
        return restart.jump(turn, now)
    # Both judge the goal as one number, and the models of its parts know better.
    composed = now.memory.parts.leads
    if not composed and probe.is_due(turn, now):
        return probe.probe(turn, now)
    if not composed and poll.is_due(turn, now):
        move = poll.poll(turn, now)
        if len(move.candidates):
            return move
        now = move.progress
    return shift.shift(turn, now) if shift.is_due(turn, now) else descend(turn, now)


class AutoSearch:
    def __init__(self, context: Context, state: State | None) -> None:
        self._context, self._space = context, Space(context.task)
        self._now = design.begin(context) if state is None else Progress.from_state(state)

    def ask(self, id: int) -> Proposal:
        turn = self._turn(id)
        (self._now, phase, candidates), reason = next_move(turn, self._now)
        self._context.record(
            "proposal", id=id, phase=phase.value, radius=self._now.radius, reason=reason and reason.value
        )
        return Proposal(turn.space.designs(turn.first_new(candidates)[None])[0], phase.value)

    def _turn(self, id: int) -> Turn:
        space, history = self._space, self._context.history
        return Turn(id, space.task, history, self._context.rng, space, Observations(history, space))

    def tell(self, evaluation: Evaluation) -> None:
        """Nothing to do: the next `ask` reads the results from the history."""

    def state(self) -> State:
        return self._now.to_state()
