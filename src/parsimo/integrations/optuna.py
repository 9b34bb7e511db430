"""Parsimo as an Optuna sampler."""

import math
import threading
from collections.abc import Mapping
from itertools import groupby
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.samplers import BaseSampler, RandomSampler
from optuna.study import Study, StudyDirection
from optuna.trial import FrozenTrial, TrialState

from parsimo.common.checks import Count, Natural, checked
from parsimo.errors import InputError
from parsimo.integrations.open_ended import OpenEnded
from parsimo.problem.outputs import Output
from parsimo.problem.problem import Problem
from parsimo.problem.scales import scale_of
from parsimo.problem.space import Space
from parsimo.problem.variables import Choice, Design, Integer, Real, Value, Values, Variable

__all__ = ["ParsimoSampler"]

_LOG_STEP = 0.02  # between the whole numbers that are tried on a log scale: all of them, up to 50
_ON_STEP = 1e-8  # of a step, as in Optuna's own test


class ParsimoSampler(BaseSampler):
    """Proposes, by `auto`, the parameters that all completed trials share. Any others are drawn at random.

    Args:
        seed: With one job, the same seed gives the same trials.
        budget: How many trials the study will have in all, if known, so that the search can pace itself.
        noisy: The same parameters may give different values.

    Examples:
        >>> import optuna
        >>> study = optuna.create_study(sampler=ParsimoSampler(seed=1, budget=10))
        >>> study.optimize(lambda trial: (trial.suggest_float("x", -5, 5) - 2) ** 2, n_trials=10)
        >>> round(study.best_params["x"])
        2
    """

    @checked
    def __init__(
        self, *, seed: Natural | None = None, budget: Count | None = None, noisy: bool = False
    ) -> None:
        self._seed, self._budget, self._noisy = seed, budget, noisy
        self._random = RandomSampler(seed=seed)
        self._mirror: _Mirror | None = None
        self._lock = threading.Lock()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock())

    def reseed_rng(self) -> None:
        self._random.reseed_rng()

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> dict[str, BaseDistribution]:
        done = [each.distributions for each in _trials(study) if each.state == TrialState.COMPLETE]
        shared = sorted(set(done[0]).intersection(*done)) if done else []
        return {
            name: done[-1][name]
            for name in shared
            if _is_settled([each[name] for each in done]) and not done[-1][name].single()
        }

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        if not search_space:
            return {}
        with self._lock:
            trials = _trials(study)
            constraints = sorted(
                {key for each in trials if each.state == TrialState.COMPLETE for key in each.constraints}
            )
            # Studies in different storages may have one name.
            identity = (study.study_name, trials[0].datetime_start)
            subject = (identity, search_space, study.directions, constraints)
            if self._mirror is None or self._mirror.subject != subject:
                # Processes that share a storage and a seed must not all propose the same.
                rng = np.random.default_rng([self._seed or 0, trial.number])
                seed = None if self._seed is None else int(rng.integers(2**32))
                self._mirror = _Mirror(subject, self._budget, seed, self._noisy)
            self._mirror.catch_up(trials)
            return self._mirror.propose(trial.number) or {  # every design has been tried
                name: self._random.sample_independent(study, trial, name, each)
                for name, each in search_space.items()
            }

    def sample_independent(
        self, study: Study, trial: FrozenTrial, param_name: str, param_distribution: BaseDistribution
    ) -> Any:
        if trial.number == 0:  # the space is not known yet, and `auto` would begin at its centre
            return _to_optuna(
                param_distribution, scale_of(_named(param_name, param_distribution)).decode(0.5)
            )
        return self._random.sample_independent(study, trial, param_name, param_distribution)


class _Mirror:
    """Our own study, kept in step with Optuna's by reading its trials, whoever ran them."""

    def __init__(self, subject: tuple[Any, ...], budget: int | None, seed: int | None, noisy: bool) -> None:
        self.subject = subject
        _, self._distributions, self._directions, self._constraints = subject
        space = Space({f"x{i}": _named(*each) for i, each in enumerate(self._distributions.items())})
        outputs = [Output(f"f{i}", goal="minimize") for i in range(len(self._directions))]
        outputs += [Output(f"g{i}", max=0.0) for i in range(len(self._constraints))]
        self._search = OpenEnded(Problem(space, outputs, noisy=noisy), budget, seed)
        self._open: dict[int, tuple[int, dict[str, Any]]] = {}  # by trial number: our id, and the parameters
        self._closed: set[int] = set()

    def propose(self, number: int) -> dict[str, Any]:
        if (trial := self._search.ask()) is None:
            return {}
        pairs = zip(self._distributions.items(), trial.variables.values(), strict=True)
        params = {name: _to_optuna(distribution, value) for (name, distribution), value in pairs}
        self._open[number] = trial.id, params
        return dict(params)

    def catch_up(self, trials: list[FrozenTrial]) -> None:
        for trial in trials:
            if trial.number in self._closed:
                continue
            is_whole = all(_has(trial, name, each) for name, each in self._distributions.items())
            params = {name: trial.params.get(name) for name in self._distributions}
            if trial.number in self._open and is_whole and params != self._open[trial.number][1]:
                self._search.withdraw(self._open.pop(trial.number)[0])  # some were fixed or enqueued
            if trial.number not in self._open and is_whole:
                self._open[trial.number] = self._search.follow(self._design(params)), params
            if trial.state.is_finished():
                self._closed.add(trial.number)
                if trial.number in self._open:
                    self._search.tell(self._open.pop(trial.number)[0], self._outputs(trial))

    def _design(self, params: Mapping[str, Any]) -> Design:
        return {
            f"x{i}": _from_optuna(each, params[name])
            for i, (name, each) in enumerate(self._distributions.items())
        }

    def _outputs(self, trial: FrozenTrial) -> dict[str, float]:
        if trial.state != TrialState.COMPLETE:  # a pruned trial's value is not a final one
            return {}
        signs = [-1 if each == StudyDirection.MAXIMIZE else 1 for each in self._directions]
        outputs = {
            f"f{i}": sign * value for i, (sign, value) in enumerate(zip(signs, trial.values, strict=True))
        }
        given = {key: value for key, value in trial.constraints.items() if value > -np.inf}
        return outputs | {f"g{i}": given.get(key, 0.0) for i, key in enumerate(self._constraints)}


def _trials(study: Study) -> list[FrozenTrial]:
    """All of them. `HyperbandPruner` shows a sampler only one bracket's, and each would then repeat the others'."""
    return getattr(study, "_study", study).get_trials(deepcopy=False)


def _is_settled(distributions: list[BaseDistribution]) -> bool:
    """A range that the user has edited is searched as it is now. One that follows other parameters keeps changing."""
    stretches = [(each, len(list(same))) for each, same in groupby(distributions)]
    *earlier, (latest, count) = stretches
    return not earlier or (count > 1 and all(each != latest for each, _ in earlier))


def _has(trial: FrozenTrial, name: str, distribution: Any) -> bool:
    """Whether the trial has a value that can be placed on this distribution's scale."""
    own: Any = trial.distributions.get(name)
    if isinstance(distribution, CategoricalDistribution) or type(own) is not type(distribution):
        return bool(own == distribution)
    return own.log == distribution.log and math.isfinite(distribution.to_internal_repr(trial.params[name]))


def _named(name: str, distribution: BaseDistribution) -> Variable:
    try:
        return _variable(distribution)
    except InputError as error:
        raise InputError(f"the parameter {name!r}: {error}") from None


def _variable(distribution: BaseDistribution) -> Variable:
    """Categories and stepped ranges go by their index."""
    if isinstance(distribution, CategoricalDistribution):
        return Choice(range(len(distribution.choices)))
    assert isinstance(distribution, FloatDistribution | IntDistribution)
    if distribution.step is None:
        return Real(distribution.low, distribution.high, log=distribution.log)
    if distribution.log:
        count = 2 + int(np.log(distribution.high / distribution.low) / _LOG_STEP)
        spaced = np.geomspace(distribution.low, distribution.high, count).tolist()
        return Values(sorted(set(map(round, spaced))))
    return Integer(0, round((distribution.high - distribution.low) / distribution.step))


def _to_optuna(distribution: Any, value: Any) -> Any:
    if isinstance(distribution, CategoricalDistribution):
        return distribution.choices[value]
    if distribution.log or distribution.step is None:
        return value
    return min(distribution.low + value * distribution.step, distribution.high)


def _from_optuna(distribution: Any, value: Any) -> Value:
    """An enqueued value, or one of an earlier range, may lie outside the range or between its steps."""
    number = float(distribution.to_internal_repr(value))
    if isinstance(distribution, CategoricalDistribution):
        return int(number)
    if distribution.step is None:
        return number
    if distribution.log:
        scale, is_within = scale_of(_variable(distribution)), distribution.low <= number <= distribution.high
        return scale.decode(scale.encode(number)) if is_within else number
    index = (number - distribution.low) / distribution.step
    return round(index) if math.isclose(index, round(index), abs_tol=_ON_STEP) else index
