"""The loop of `auto`. docs/auto.md explains it."""

from copy import deepcopy
from dataclasses import asdict

from parsimo.methods.auto import attempts, front, opening
from parsimo.methods.auto.descent import descend, judge_steps
from parsimo.methods.auto.modeller import Modeller
from parsimo.methods.auto.observations import MIN_ROWS, Observations
from parsimo.methods.auto.progress import Attempt, Progress
from parsimo.methods.auto.space import Space
from parsimo.methods.auto.survey import survey
from parsimo.methods.auto.turn import Turn
from parsimo.methods.base import Context, Proposal, State
from parsimo.problem.history import Evaluation


def propose(turn: Turn) -> Proposal:
    now, seen = turn.now, turn.seen
    judge_steps(turn)
    if now.design_left or seen.worked.sum() < MIN_ROWS or not seen.eligible.any():
        return opening.design(turn)
    if turn.task.n_objectives > 1 and len(rows := front.front_rows(seen)):
        return front.extend(turn, rows)
    if now.rugged is None and (probe := opening.probe(turn)):
        return probe
    attempts.review(turn)
    if attempts.scouting(turn):
        return attempts.scout(turn)
    if now.attempt.centre is not None:
        return survey(turn)
    return descend(turn) if len(turn.own_rows()) else attempts.jump(turn)


class AutoSearch:
    def __init__(self, context: Context, state: State | None) -> None:
        self._context, self._space = context, Space(context.task)
        self._modeller = Modeller(self._space, None if state is None else state["models"])
        if state is None:
            # A lone result is a starting design; more are a history, which stands in for the design.
            known = max(int(context.history.ok.sum()) - 1, 0)
            design_left = max(opening.design_size(context.task) - known, 0)
            self._now = Progress(int(context.rng.integers(2**31)), design_left, Attempt(0, 0))
        else:
            saved = deepcopy(state["progress"])
            self._now = Progress(**{**saved, "attempt": Attempt(**saved["attempt"])})

    def ask(self, id: int) -> Proposal:
        task, history, rng = self._context.task, self._context.history, self._context.rng
        seen = Observations(history, self._space)
        return propose(Turn(id, task, history, rng, self._space, seen, self._modeller, self._now))

    def tell(self, evaluation: Evaluation) -> None:
        """Nothing to do: the next `ask` reads the results from the history."""

    def state(self) -> State:
        return {"progress": asdict(self._now), "models": self._modeller.state()}
