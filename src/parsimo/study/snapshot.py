"""A read-only look at a study, which may be running."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from parsimo.errors import InputError
from parsimo.journal.record import Record, Status
from parsimo.journal.storage import Journal
from parsimo.problem.problem import Problem
from parsimo.study.changes import Fingerprint, is_mended_by_rereading, revised_after, stale_because
from parsimo.study.trial import JudgedTrial


@dataclass(frozen=True)
class Account:
    """All that a report is made from."""

    problem: Problem
    trials: list[JudgedTrial]
    budget: int
    method: str
    diagnostics: list[dict[str, Any]]
    revised_after: int  # the last trial from before the problem was edited
    is_running: bool = False
    caveat: str = ""


class Snapshot:
    def __init__(
        self,
        folder: Path,
        problem: Problem | None = None,
        budget: int = 0,
        fingerprint: Fingerprint | None = None,
    ) -> None:
        """Judges the trials by `problem`, or else by the one that they were last run for."""
        self._fingerprint = fingerprint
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

    def trials(self) -> Iterator[JudgedTrial]:
        """With only sketches of their curves."""
        return (trial.lightened() for trial in self.whole_trials())

    def whole_trials(self) -> Iterator[JudgedTrial]:
        return (self.whole(each) for each in self.journal.records() if each.status is not Status.DISCARDED)

    def whole(self, record: Record) -> JudgedTrial:
        return JudgedTrial(self.journal.whole(record), self.problem, self.journal.folder)

    @cached_property
    def caveat(self) -> str:
        """A warning if the results may no longer hold; else empty."""
        if not (changes := stale_because(self.journal, self.problem, self._fingerprint)):
            return ""
        mend = " parsimo reread reads them again from the runs' folders." * any(
            map(is_mended_by_rereading, changes)
        )
        return f"These results may be stale, because {', and '.join(changes[:10])}.{mend}"

    def account(self) -> Account:
        return Account(
            self.problem,
            list(self.trials()),
            self.budget,
            self.journal.get("method", ""),
            self.journal.diagnostics(),
            revised_after(self.journal, self.problem),
            self.owner is not None,
            self.caveat,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.journal.close()
