"""A read-only look at a study, which may be running."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from parsimo.errors import InputError
from parsimo.problem.problem import Problem
from parsimo.study.journal import Journal
from parsimo.study.record import Status
from parsimo.study.trial import Trial


@dataclass(frozen=True)
class Account:
    """All that a report is made from."""

    problem: Problem
    trials: list[Trial]
    budget: int
    method: str
    diagnostics: list[dict[str, Any]]
    is_running: bool = False


class Snapshot:
    def __init__(self, folder: Path, problem: Problem | None = None, budget: int = 0) -> None:
        """Judges the trials by `problem`, or else by the one that they were last run for."""
        self.folder, self.journal = folder if folder.name else folder.resolve(), Journal.read(folder)
        try:
            stored = self.journal.get("problem")
            if problem is None and stored is None:
                raise InputError(
                    f"{folder} holds no study. Give a study file, or the folder of a study's results."
                )
            self.problem = problem or Problem.from_plain(stored)
            self.owner = self.journal.live_owner()
            last_budget: int = self.journal.get("budget", budget)
            self.budget = last_budget if self.owner else max(budget, last_budget)
        except BaseException:
            self.journal.close()
            raise

    def trials(self) -> Iterator[Trial]:
        for record in self.journal.records():
            if record.status is not Status.DISCARDED:
                yield Trial(record, self.problem, self.journal.folder)

    def account(self) -> Account:
        method, diagnostics = self.journal.get("method", ""), self.journal.diagnostics()
        return Account(
            self.problem, list(self.trials()), self.budget, method, diagnostics, self.owner is not None
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.journal.close()
