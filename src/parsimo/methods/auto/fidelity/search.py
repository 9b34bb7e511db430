"""Uses the levels from the cheapest up, each for as long as it predicts the full simulation."""

from dataclasses import replace
from typing import Any

from parsimo.methods.auto.fidelity.rung import Dropped, Rung, Standing
from parsimo.methods.auto.space import Space
from parsimo.methods.base import Context, Proposal, Starter, State
from parsimo.problem.history import Evaluation


class Ladder:
    def __init__(self, context: Context, state: State | None, start: Starter) -> None:
        """`start` begins the search on one level."""
        self._context, self._space, self._start = context, Space(context.task), start
        self._now = Standing(**state or {})

    def ask(self, id: int) -> Proposal:
        noted: dict[str, Any] = {}
        proposal, dropped = self._next(
            id, replace(self._context, record=lambda _, **values: noted.update(values))
        )
        is_refining = self._now.scouts == 0  # its short searches always end with their budget
        reason = f"level {dropped}" if dropped else None if is_refining else noted.get("reason")
        radius = noted.get("radius", self._now.length)
        self._context.record("proposal", id=id, phase=proposal.phase, radius=radius, reason=reason)
        return proposal

    def _next(self, id: int, context: Context) -> tuple[Proposal, Dropped | None]:
        dropped = None
        while (level := self._now.level) < len(context.task.costs):
            self._now, outcome = Rung(id, context, self._space, self._start, self._now).next(self._now)
            if isinstance(outcome, Proposal):
                return outcome, dropped
            self._now, dropped = Standing(level=level + 1), outcome
        search = self._start(context, self._now.search)
        proposal = search.ask(id)
        assert proposal is not None
        self._now = Standing(level=level, search=search.state())
        return proposal, dropped

    def tell(self, evaluation: Evaluation) -> None:
        """Nothing to do: the next `ask` reads the results from the history."""

    def state(self) -> State:
        return vars(self._now)
