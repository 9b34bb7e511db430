"""Watches a run for outputs that do not follow the design."""

from collections.abc import Callable

from parsimo.study.engine import Engine
from parsimo.study.identical import (
    PLATEAU,
    TAKES_VARIABLES,
    count_designs,
    identical_because,
    identical_runs,
    is_linked,
    worthless_runs,
)
from parsimo.study.loop import Run, Watcher
from parsimo.study.sameness import Sameness
from parsimo.study.trial import JudgedTrial

_STOP_AFTER = 6  # designs; a plateau over half of the box gives as many alike in one study of 64


class Unlinked(Watcher):
    """Stops a study whose outputs never change, if nothing gives its solver a variable."""

    def __init__(self, engine: Engine, takes_variables: bool, keep: bool) -> None:
        """`keep`: the user says that the results so far hold."""
        self._engine, journal = engine, engine.journal
        if takes_variables:
            engine.discard(worthless_runs(journal))
        journal.write(meta={TAKES_VARIABLES: takes_variables})
        if keep and worthless_runs(journal):
            journal.write(meta={PLATEAU: True})
        self._runs = None if is_linked(journal) else identical_runs(engine.problem, engine.trials.values())

    def finished(self, run: Run, trial: JudgedTrial) -> None:
        if self._runs is not None and trial.is_ok:
            self._runs = identical_runs(self._engine.problem, self._engine.trials.values())

    def objection(self, *, at_end: bool) -> str:
        if self._runs is None or not (at_end or count_designs(self._runs) >= _STOP_AFTER):
            return ""
        return identical_because(self._engine.problem, self._runs)


class WarnOfPlateau(Watcher):
    """Once, as soon as it shows. It stops nothing."""

    def __init__(self, engine: Engine, warn: Callable[[str], None]) -> None:
        self._sameness: Sameness | None = Sameness(engine.problem, engine.trials.values())
        self._warn = warn

    def finished(self, run: Run, trial: JudgedTrial) -> None:
        if self._sameness:
            self._sameness.add(trial)
            if doubt := self._sameness.doubt():
                self._sameness = None
                self._warn(f"Warning: {doubt}")
