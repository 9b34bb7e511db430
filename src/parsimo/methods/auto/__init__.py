"""The default method: local Gaussian processes in a trust region, one simulation at a time."""

from dataclasses import dataclass

from parsimo.methods.auto.explore import Exploration
from parsimo.methods.auto.fidelity.search import FidelityHierarchy
from parsimo.methods.auto.gradients.search import GradientSearch
from parsimo.methods.auto.noisy_limits import search_on_results
from parsimo.methods.auto.reliability.search import ReliableSearch
from parsimo.methods.base import Context, Feature, Method, Search, Starter, State


@dataclass(frozen=True, kw_only=True)
class Auto(Method):
    """The default: learns local models of every output, and needs no setting."""

    state_version = 7
    has_repeats = True
    models_given = True

    @property
    def name(self) -> str:
        return "auto"

    @property
    def handles(self) -> frozenset[Feature]:
        return frozenset(Feature)

    def start(self, context: Context, state: State | None) -> Search:
        if not context.task.n_objectives:
            return Exploration(context, state)
        search: Starter = FidelityHierarchy if context.task.costs else search_on_results
        if GradientSearch.suits(context.task):
            return GradientSearch(context, state, search)
        return ReliableSearch(context, state, search) if context.task.reliability else search(context, state)


METHODS: tuple[Method, ...] = (Auto(),)
