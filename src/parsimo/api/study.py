"""A study driven by hand: ask for a design, evaluate it any way you like, tell the result."""

import threading
import weakref
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import Any, Self, overload

from parsimo.analysis.verification.planning import begin, unfinished
from parsimo.api.arguments import Bounds, Combine, Folder, Rules, make_plan, make_problem, make_returns
from parsimo.api.choose import record_choice
from parsimo.api.result import Result
from parsimo.api.resuming import earlier_results, open_engine
from parsimo.common.checks import Count, Natural, check, checked, whole
from parsimo.errors import InputError, StudyError, StudyFinished, suggest
from parsimo.methods.base import Method
from parsimo.problem.variants import with_given
from parsimo.simulation.derivatives import ReturnsWithDerivatives
from parsimo.simulation.job import Outcome
from parsimo.study.costs import spelt
from parsimo.study.intake import take_in, take_told
from parsimo.study.trial import Trial


class Study:
    """A study driven by hand: ask for a design, evaluate it any way you like, and tell the result.

    Results may be told in any order, with any number pending. Threads may share a study.
    A loop over it gives the pending trials that have no output yet, and then new ones.

    Args:
        bounds: The variables, as for `minimize`.
        budget: Evaluations in all, those of earlier uses of the same `study` and failed ones included.
        seed: The same seed and the same calls give the same designs.
        method: A name from `parsimo methods`, or a settings object from `parsimo.methods`.
        n_objectives: How many objectives each result has.
        n_constraints: How many constraints each result has. It is then `(objectives, constraints)`.
        jac: Each result is a pair: what it otherwise would be, and the derivatives of that.
        combine: Each result is an array of parts, and this cheap function of it gives the objective.
        cheaper: The costs of coarse versions, where the full one costs 1. A trial's `fidelity` says which to run:
            "cheaper_0", "cheaper_1" and so on, or "full".
        rules: Cheap functions of the design, met where <= 0, or text such as "a + b <= 3".
        x0: A design to hand out first.
        noisy: Whether the same design may give different values. If not given, a design may be repeated to find out.
        explore: Seek no optimum, but the best models of the results.
        reliability: The least chance with which all constraints must hold, under the variables' `scatter`.
        study: A folder. Each result is on disk when `tell` returns. A later `Study` on it goes on from there,
            pending trials included.

    Examples:
        >>> with parsimo.Study([(-5, 5)] * 2, budget=6) as study:
        ...     for trial in study:
        ...         _ = study.tell(trial.id, sum(trial.x**2))
        ...     study.result().nfev
        6
    """

    @checked
    def __init__(
        self,
        bounds: Bounds,
        *,
        budget: Count,
        seed: Natural | None = None,
        method: str | Method = "auto",
        n_objectives: Count = 1,
        n_constraints: Natural = 0,
        jac: bool = False,
        combine: Combine | None = None,
        cheaper: Iterable[float] | None = None,
        rules: Rules = None,
        x0: Any = None,
        noisy: bool | None = None,
        explore: bool = False,
        reliability: float | None = None,
        study: Folder = None,
    ) -> None:
        self._returns = make_returns(n_objectives, n_constraints, combine)
        if isinstance(cheaper, str) or not isinstance(cheaper, Iterable | None):
            raise InputError(f"cheaper must be a list of costs, such as [0.1], not {cheaper!r}")
        costs = () if cheaper is None else cheaper
        problem = make_problem(bounds, self._returns, costs, rules, x0, noisy, explore, reliability)
        self._returns = ReturnsWithDerivatives.of(self._returns, problem.space) if jac else self._returns
        self._engine = open_engine(make_plan(problem, method, budget, seed), study, running=False)
        refuted = self._engine.journal.get("refuted")
        self._withheld = f"These results are stale, as {refuted}." if refuted else ""
        self._last_result: Result | None = None
        self._lock = threading.RLock()
        self._close = weakref.finalize(self, self._engine.journal.close)

    @overload
    def ask(self, n: None = None, *, given: Mapping[str, Any] | None = None) -> Trial: ...

    @overload
    def ask(self, n: int, *, given: Mapping[str, Any] | None = None) -> list[Trial]: ...

    def ask(self, n: int | None = None, *, given: Mapping[str, Any] | None = None) -> Trial | list[Trial]:
        """A new design to evaluate, as `trial.x`. Raises `StudyFinished` if there is none.

        Args:
            n: Gives a list of so many, or of fewer at the end of the budget.
            given: New values for given variables, by name. They hold for later calls and for `result()` too.
        """
        count = 1 if n is None else check("n", n, Count)
        with self._lock:
            if (
                problem := with_given(self._engine.plan.problem, given or {})
            ).space.given != self._engine.problem.space.given:
                self._engine.adopt(problem)
            trials: list[Trial] = list(islice(iter(lambda: self._engine.ask(insist=True), None), count))
            if trials:
                return trials[0] if n is None else trials
            if self._engine.exhausted:
                raise StudyFinished("every possible design has been handed out")
            raise StudyFinished(
                f"the budget of {self._engine.plan.budget} is handed out, with {len(self._engine.pending)} pending"
            )

    def tell(self, id: int, value: Any, *, x: Any = None, partial: bool = False, notes: str = "") -> Trial:
        """Records the result of a pending trial.

        Args:
            id: The trial's id.
            value: What the objective returned: None, NaN or an exception if it failed. A dict gives outputs by
                their names in `Trial.outputs`.
            x: The design that was really run. Or a dict of the values that were not as asked, such as a given
                variable that was measured.
            partial: The other outputs are still to come. The trial stays pending until a later call brings them.
            notes: Text to keep with the trial.
        """
        with self._lock:
            outcome = self._read_named(value) if isinstance(value, Mapping) else self._returns.read(value)
            design = None if x is None else self._engine.problem.space.by_name(x)
            return take_told(
                self._engine, whole("id", id), replace(outcome, notes=str(notes)), design, partial=partial
            )

    def _read_named(self, values: Mapping[str, Any]) -> Outcome:
        returns = self._returns
        if returns.combine or returns.is_fit:
            raise InputError("with combine, tell the whole array that the objective returned, not a dict")
        names = [*returns.objective_names, *returns.constraint_names]
        if unknown := [name for name in values if name not in names]:
            raise InputError(f"{unknown[0]!r} is not an output. {suggest(str(unknown[0]), names)}")
        if texts := {name: each for name, each in values.items() if isinstance(each, str | bytes)}:
            raise InputError(f"the outputs call for a number each, not {texts!r}")
        numbers = [values.get(name, 0.0) for name in names]  # the zeros only fill the shape that is checked
        goals, limits = numbers[: returns.n_objectives], numbers[returns.n_objectives :]
        outcome = returns.read((goals, limits) if limits else goals)
        told = {name: each for name, each in outcome.outputs.items() if name in values}
        return replace(outcome, outputs=told)

    def add(self, designs: Iterable[Any], values: Iterable[Any]) -> int:
        """Takes earlier results, which cost no budget. Returns how many the study did not have already.

        Args:
            designs: Each as the objective takes it.
            values: What the objective returned for each.
        """
        with self._lock:
            earlier = earlier_results((designs, values), self._engine.problem, self._returns)
            intake = take_in(self._engine, earlier)
            return intake.added + intake.answered

    def verify(self, id: int | None = None, n: int | None = None) -> list[Trial]:
        """Hands out trials outside the budget, which test what the study claims of a design.

        Once they are told, `result().claims` has the verdicts. Until then, this returns those that are still pending.

        Args:
            id: The run whose design is tested; by default the best.
            n: How many trials. By default as many as let every claim hold, up to 20.
        """
        id, n = (each if each is None else check(name, each, Count) for name, each in (("id", id), ("n", n)))
        with self._lock:
            return list(unfinished(self._engine, id) or begin(self._engine, id, n))

    def choose(self, id: int | None, changes: Mapping[str, Any] | None = None) -> Trial | None:
        """Chooses the design that `result()` starts from, and returns its trial.

        Args:
            id: The run. None takes the choice back.
            changes: Other values for some of its variables. The trial that is returned may then be pending.
                It costs no budget, and is chosen once it is told.
        """
        with self._lock:
            return record_choice(self._engine, None if id is None else whole("id", id), changes or {})

    def discard(self, ids: Iterable[int]) -> None:
        """Sets trials aside, such as a wrong result or one that will never come, and refunds their budget.

        Args:
            ids: Those of the trials.
        """
        with self._lock:
            self._engine.discard({whole("id", id) for id in ids})

    @property
    def pending(self) -> list[Trial]:
        """The trials asked for and not yet told, by this or an earlier process."""
        with self._lock:
            return list(self._engine.pending.values())

    def result(self) -> Result:
        """What has been found so far."""
        with self._lock:
            if self._last_result:
                return self._last_result
            engine = self._engine
            message = f"{spelt(engine.spent)} of {engine.plan.budget} evaluations are done."
            return Result(engine, message, self._withheld)

    def close(self) -> None:
        """Lets another process write the study's folder. Nothing is lost without it."""
        with self._lock:
            if self._close.alive:
                self._engine.diagnostics()  # kept for a later result
                if self._returns.combine or self._returns.is_fit:  # its result reads parts from the journal
                    with suppress(StudyError):  # another writer may have taken over
                        self._last_result = self.result()
                self._close()

    def __iter__(self) -> Iterator[Trial]:
        """The pending trials that have no output yet, then new ones until there are no more."""
        with self._lock:
            waiting = [trial for trial in self._engine.pending.values() if not trial.record.outputs]
        yield from (trial for trial in waiting if trial.can_run and trial.id in self._engine.pending)
        while True:
            try:
                yield self.ask()
            except StudyFinished:
                return

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
