"""The default method: local Gaussian processes in a trust region, one simulation at a time."""

from dataclasses import dataclass
from functools import partial

from parsimo.methods.auto.explore import Exploration
from parsimo.methods.auto.fidelity.search import Ladder
from parsimo.methods.auto.grids import GridSearch, fine_variables
from parsimo.methods.auto.search import AutoSearch
from parsimo.methods.auto.tolerances.search import ReliableSearch
from parsimo.methods.base import Context, Feature, Method, Search, Starter, State


@dataclass(frozen=True, kw_only=True)
class Auto(Method):
    """The default: learns local models of every output, and needs no setting."""

    state_version = 5

    @property
    def name(self) -> str:
        return "auto"

    @property
    def handles(self) -> frozenset[Feature]:
        return frozenset(Feature)

    def start(self, context: Context, state: State | None) -> Search:
        if not context.task.n_objectives:
            return Exploration(context, state)
        search: Starter = GridSearch if fine_variables(context.task).any() else AutoSearch
        if context.task.costs:
            search = partial(Ladder, start=search)
        if context.task.reliability:
            return ReliableSearch(context, state, search)
        return search(context, state)


METHODS: tuple[Method, ...] = (Auto(),)
