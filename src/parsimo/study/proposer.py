"""Keeps a method in step with the journal, and brings it back after an interruption.

A checkpoint holds the method's state, if it has one, at some tick. Resuming starts the method from
there and replays the later asks and tells, checking each proposal against the record. Where that cannot
be done (another method, version or problem, or a proposal that differs), the method starts again from
the history, which is always whole.
"""

import hashlib
import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from parsimo._version import __version__
from parsimo.common.threads import one_thread
from parsimo.common.types import Array
from parsimo.errors import ParsimoError
from parsimo.journal import plain
from parsimo.journal.record import Origin, TrialStatus
from parsimo.methods.base import Context, Method, Proposal, Search, State
from parsimo.problem.history import History
from parsimo.problem.problem import Problem
from parsimo.problem.variables import Design
from parsimo.search.admissible import admissible
from parsimo.search.designs import farthest
from parsimo.study.repeats import is_repeat
from parsimo.study.trial import JudgedTrial, Whole

_FILLER_CANDIDATES = 100
_FILLER_MEMORY = 1000
_METHOD_STREAM, _TRIAL_STREAM = 0, 1

Diagnostic = tuple[int, int, dict[str, Any]]


class Candidate(NamedTuple):
    """A design that is about to become a trial."""

    design: Design
    phase: str
    level: str | None = None
    origin: Origin = Origin.METHOD


class NoDesignLeft(Exception):
    """Every design within the rules has been tried."""


class Proposer:
    def __init__(
        self,
        problem: Problem,
        modelled: Problem,
        method: Method,
        budget: int,
        seed: int,
        whole: Whole,
        is_paid: Callable[[JudgedTrial], bool],
        is_revised: bool,
    ) -> None:
        """The method searches the box of `modelled`, which is `problem` itself or that with its `held` variables."""
        self._problem, self._method, self._seed, self._whole = problem, method, seed, whole
        self.modelled, self._space, self._is_paid = modelled, modelled.space, is_paid
        self._task = replace(modelled.task(budget), is_revised=is_revised)
        self._own_task = problem.task(budget) if modelled.held else self._task
        self._is_own = np.isin(list(self._space.free), list(problem.space.free))
        identity = [__version__, method.name, method.state_version, seed, problem.to_plain()]
        identity += [[modelled.space.to_plain()["variables"][name] for name in modelled.held]] * bool(
            modelled.held
        )
        self._signature = hashlib.sha256(plain.dumps(identity).encode()).hexdigest()
        self._history, self._rng = History(self._task), np.random.default_rng(seed)
        self._search: Search | None = None
        self._tick = 0
        self._screened_out = 0  # in the history; later results may change the verdict on it
        self._has_just_failed = False
        self._checkpoint: dict[str, Any] | None = None
        self._diagnostics: list[Diagnostic] = []

    def resume(self, trials: Iterable[JudgedTrial], checkpoint: dict[str, Any] | None) -> None:
        events = sorted(
            (tick, is_result, trial.id, trial)
            for trial in trials
            for is_result, tick in enumerate((trial.record.asked, trial.record.told))
            if tick is not None
        )
        if checkpoint and checkpoint["signature"] == self._signature:
            with one_thread():
                if self._replay(events, checkpoint):
                    return
            self._history, self._search, self._diagnostics = History(self._task), None, []
            self._screened_out = 0
        for tick, is_result, _, trial in events:
            (self.tell if is_result else self.hand_out)(trial, tick)

    def propose(self, id: int, tick: int) -> Candidate | None:
        """The method's next design; None while the method waits."""
        with one_thread():
            if self._search is None:
                self._rng = np.random.default_rng([self._seed, _METHOD_STREAM, tick])
                self._save(None, tick - 1)
                self._search = self._start(None)
            self._tick = tick
            try:
                proposal = self._search.ask(id)
                if proposal is not None and not np.isfinite(proposal.x).all():
                    raise FloatingPointError("it proposed a point that is not finite")
            except (ArithmeticError, ValueError) as error:
                return self._recover(error, id)
            if proposal is None:
                return None
            self._has_just_failed = False
            return self._admitted(proposal, id)

    def fill(self, id: int) -> Design:
        """A design far from the recent ones."""
        known = np.vstack([self._history.x[-_FILLER_MEMORY:], *self._history.pending.values()])
        candidates = self._trial_rng(id).random((_FILLER_CANDIDATES, self._task.dimension))
        return self.admit(farthest(self._task.pinned(candidates), known)[self._is_own], id)

    def admit(self, x: Array, id: int, level: str | None = None) -> Design:
        """The design at `x` in the problem's own box, or the nearest that obeys the rules and is new."""
        space, history = self._problem.space, self._history_at(level)

        def is_taken(point: Array) -> bool:
            place = self._space.encode(space.decode(point)) if self.modelled.held else point
            is_known = not self._task.noisy and history.knows(place)
            # The trip through the unit box can tip a design on a rule's edge to the other side.
            return is_known or not self._problem.rules.met_by(space.decode(point), exact=True)

        point = admissible(
            self._own_task, x, is_taken, self._trial_rng(id), history.x[-_FILLER_MEMORY:, self._is_own]
        )
        if point is None:
            raise NoDesignLeft
        return space.decode(point)

    def hand_out(self, trial: JudgedTrial, tick: int) -> None:
        x = self._space.encode(trial.record.design)
        if np.isfinite(x).all():
            self._history_at(trial.level).pending[trial.id] = x
        is_new_proposal = trial.record.origin is Origin.METHOD and trial.record.status is TrialStatus.PENDING
        if is_new_proposal and self._search and (state := self._search.state()) is not None:
            self._save(state, tick)

    def tell(self, trial: JudgedTrial, tick: int) -> None:
        self._tick, history = tick, self._history_at(trial.level)
        self._screened_out += trial.is_screened_out
        evaluation = trial.evaluation(self._whole, self._space)
        if evaluation is None or (is_repeat(trial) and not self._task.noisy and history.find(evaluation.x)):
            history.pending.pop(trial.id, None)
            history.paid += self._is_paid(trial)
            return
        history.add(evaluation, paid=self._is_paid(trial))
        if self._search and trial.level is None:
            with one_thread():
                self._search.tell(evaluation)

    def has_place_for(self, trial: JudgedTrial) -> bool:
        return bool(np.isfinite(self._space.encode(trial.record.design)).all())

    def take_unsaved(self) -> tuple[dict[str, Any], list[Diagnostic]]:
        """The checkpoint, as entries of the journal's meta table, and the diagnostics not yet stored."""
        unsaved = {"checkpoint": self._checkpoint} if self._checkpoint else {}, self._diagnostics
        self._checkpoint, self._diagnostics = None, []
        return unsaved

    def _history_at(self, level: str | None) -> History:
        """What a level gave that the study no longer has goes nowhere."""
        if level is None:
            return self._history
        cheaper = self._problem.conditions.cheaper
        return self._history.cheaper[cheaper.index(level)] if level in cheaper else History(self._task)

    def _admitted(self, proposal: Proposal, id: int) -> Candidate:
        if proposal.is_perturbed and self.modelled.held:  # only what scatters may leave its given value
            own = {
                name: value
                for name, value in self.modelled.held.items()
                if name not in self._problem.scattered
            }
            return Candidate(self._space.decode(proposal.x) | own, proposal.phase)
        if proposal.level is not None:
            level = self._problem.conditions.cheaper[proposal.level]
            with suppress(NoDesignLeft):  # the study goes on while the costliest level has any
                return Candidate(self.admit(proposal.x[self._is_own], id, level), proposal.phase, level)
        return Candidate(self.admit(proposal.x[self._is_own], id), proposal.phase)

    def _recover(self, error: Exception, id: int) -> Candidate:
        """A numerical error would come back with every resume, and must not end a study of weeks."""
        if self._has_just_failed or isinstance(error, ParsimoError):
            raise error
        self._has_just_failed, self._search = True, None
        message = f"{self._method.name} failed ({error!r}), and starts again from the history"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
        return Candidate(self.fill(id), "fallback")

    def _replay(self, events: list[tuple[int, int, int, JudgedTrial]], checkpoint: dict[str, Any]) -> bool:
        past = sum(tick <= checkpoint["tick"] for tick, *_ in events)
        for tick, is_result, _, trial in events[:past]:
            (self.tell if is_result else self.hand_out)(trial, tick)
        if self._screened_out != checkpoint.get("sentinels", 0):
            return False
        self._rng.bit_generator.state = checkpoint["rng"]
        try:
            self._search = self._start(checkpoint["state"])
            for tick, is_result, id, trial in events[past:]:
                stored = Candidate(trial.variables, trial.phase, trial.level, trial.record.origin)
                if not is_result and stored.origin is Origin.METHOD and self.propose(id, tick) != stored:
                    return False
                (self.tell if is_result else self.hand_out)(trial, tick)
        except (NoDesignLeft, LookupError, TypeError, ValueError):  # the state is only a cache
            return False
        return True

    def _start(self, state: State | None) -> Search:
        return self._method.start(Context(self._task, self._history, self._rng, self._record), state)

    def _save(self, state: State | None, tick: int) -> None:
        rng = self._rng.bit_generator.state
        self._checkpoint = {"signature": self._signature, "tick": tick, "rng": rng, "state": state}
        if self._screened_out:
            self._checkpoint["sentinels"] = self._screened_out

    def _record(self, kind: str, **values: Any) -> None:
        # Keyed by the tick, so that what a replay records again is stored only once.
        earlier = self._diagnostics[-1] if self._diagnostics else None
        after = len(self._history) + sum(map(len, self._history.cheaper))
        position = earlier[1] + 1 if earlier and earlier[0] == self._tick else 0
        self._diagnostics.append((self._tick, position, {"kind": kind, "after": after, **values}))

    def _trial_rng(self, id: int) -> np.random.Generator:
        return np.random.default_rng([self._seed, _TRIAL_STREAM, id])
