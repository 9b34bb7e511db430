"""Surrogate memetic algorithms for one goal: GS-SOMA, and SS-SOMA with its single model.

After Lim, Jin, Ong and Sendhoff, "Generalizing Surrogate-Assisted Evolutionary Computation" (2010).
The line numbers are those of their Algorithm 2 and the defaults those of Table IV. Equations 24 and 25
charge nothing for the offspring itself, so in equation 7 the model's value stands in for its true one.
"""

from abc import abstractmethod
from dataclasses import dataclass, field

from parsimo.common.checks import Count, Natural
from parsimo.common.types import Array
from parsimo.methods.base import Feature, Method
from parsimo.methods.papers.memetic import (
    MEMETIC_FEATURES,
    PERFECT,
    GSMRecipe,
    LocalSearches,
    ModelOrPerfect,
    PaperModel,
    best_of,
    local_model,
    paper_ensemble,
)
from parsimo.methods.papers.scaling import Default, Scalable
from parsimo.methods.recipe import Lab
from parsimo.problem.history import Evaluation
from parsimo.surrogates import Surrogate
from parsimo.surrogates.names import Listed

SINGLE_MODELS = ("gp", "pr", "rbf", PERFECT)


@dataclass(frozen=True, kw_only=True)
class SOMA(GSMRecipe):
    """Algorithm 2, for any number of local models."""

    elites: Scalable[Natural | None] = field(default=Default(10))
    iterations: Scalable[Count] = field(default=Default(3))

    handles = MEMETIC_FEATURES | {Feature.ONE_GOAL}

    def settings_for(self, dimension: int, runs: int, known: int) -> dict[str, int]:
        """The elite stays a tenth. Two iterations allow more generations, and were 1.5 times as fast as three."""
        settings = super().settings_for(dimension, runs, known)
        if "population" in settings:
            settings |= {"elites": max(settings["population"] // 10, 1), "iterations": 2}
        return settings

    @abstractmethod
    def surrogates(self) -> list[Surrogate | None]:
        """M1, and M2 if there is one."""

    async def run(self, lab: Lab) -> None:
        searches = LocalSearches(lab, self, self.surrogates())

        async def learn(point: Array) -> Evaluation:
            x = await lab.evaluate(point, "offspring") if self.extra_simulation else point
            optima = await searches.run(x)  # lines 11 to 14; every result joins the database (line 21)
            return best_of(optima[::-1])  # lines 15 to 20: a tie goes to M2

        population = await self.build_database(lab)  # lines 1 to 4
        while True:  # line 2
            offspring = self.breed(lab, population)  # line 6
            improved = await lab.side_by_side(learn, offspring)  # line 10
            population = self.survivors(population, improved)
            searches.diagnostics.end_generation()


@dataclass(frozen=True, kw_only=True)
class GSSOMA(SOMA):
    """A GA whose offspring each get two local searches: on an ensemble of models and on a smoothing one.

    It also has the settings of `MA`, and `extra_simulation`.

    Args:
        ensemble: The members of M1, weighted by their errors.
        smoother: M2. If it is also a member, it is fitted only once.

    Examples:
        >>> method = GSSOMA(ensemble=("pr", "rbf"))
        >>> parsimo.minimize(lambda x: x @ x, [(-1, 2)] * 2, budget=20, method=method, seed=1).method
        'gs-soma'
    """

    ensemble: Listed[PaperModel] = ("gp", "pr", "rbf")
    smoother: PaperModel = "pr"

    name = "gs-soma"

    def surrogates(self) -> list[Surrogate | None]:
        return [paper_ensemble(self.ensemble), local_model(self.smoother)]


@dataclass(frozen=True, kw_only=True)
class SSSOMA(SOMA):
    """A GA whose offspring each get a local search on a single model.

    It also has the settings of `MA`, and `extra_simulation`.

    Args:
        model: A name, a surrogate, a regressor, or "perfect" for the true function. The calls of that count,
            as any simulation does; the paper's are free.

    Examples:
        >>> parsimo.minimize(lambda x: x @ x, [(-1, 2)] * 2, budget=20, method=SSSOMA(model="rbf"), seed=1).method
        'ss-soma-rbf'
    """

    model: ModelOrPerfect = "gp"

    @property
    def name(self) -> str:
        return f"ss-soma-{self.model if self.model in SINGLE_MODELS else 'gp'}"

    def surrogates(self) -> list[Surrogate | None]:
        return [local_model(self.model)]


METHODS: tuple[Method, ...] = (GSSOMA(), *(SSSOMA(model=model) for model in SINGLE_MODELS))
