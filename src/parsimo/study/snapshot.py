"""A read-only look at a study, which may be running."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice, tee
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from parsimo.common.text import quoted
from parsimo.errors import InputError
from parsimo.journal.record import Record, TrialStatus
from parsimo.journal.storage import Journal
from parsimo.problem.problem import Problem
from parsimo.problem.variables import Value
from parsimo.study.carrying import carry
from parsimo.study.changes import revised_after
from parsimo.study.costs import cost_of, is_spent
from parsimo.study.provenance.dependencies import Change, Stale
from parsimo.study.provenance.sources import Sources
from parsimo.study.provenance.staleness import changes_since, explained, ways_on
from parsimo.study.repeats import with_noise_found
from parsimo.study.ruled_out import rules_in_effect
from parsimo.study.sameness import identical_runs, is_linked, unlinked_because
from parsimo.study.scaling import MethodAsRun, as_run
from parsimo.study.screening import Screening
from parsimo.study.status import Status
from parsimo.study.trial import JudgedTrial

if TYPE_CHECKING:
    from parsimo.study.engine import Engine

_FIRST = 100  # trials: outputs that vary nearly always show it so soon, which spares a pass over all


@dataclass(frozen=True)
class Account:
    """All that an answer is made from."""

    problem: Problem
    trials: list[JudgedTrial]
    budget: int
    method: str
    diagnostics: list[dict[str, Any]]
    revised_after: int  # the last trial from before the problem was edited
    is_running: bool = False
    caveat: str = ""
    withheld: str = ""  # why there is no verdict
    seed: int | None = None
    ended: str | None = None  # the status with which it was last run to its end
    scaling: dict[str, Any] | None = None  # of the method's settings, as stored
    verifications: Sequence[Mapping[str, Any]] = ()  # as stored
    chosen: Sequence[int] = ()  # the runs that the user has chosen, in that order
    folder: Path | None = None
    has_simulation: bool = False  # in its study file
    deferred: Collection[int] = ()  # pending trials that wait for a case that was added
    sweeps: Mapping[str, Sequence[Value]] = field(default_factory=dict)  # the values, by what was swept

    @classmethod
    def of(cls, engine: "Engine", withheld: str = "") -> Self:
        trials, plan = list(engine.trials.values()), engine.plan
        return cls(
            engine.problem, trials, plan.budget, engine.method, engine.diagnostics(), engine.revised_after,
            withheld=withheld, seed=engine.seed, scaling=engine.scaling, verifications=engine.verifications,
            ended=engine.ended, chosen=engine.chosen, folder=engine.journal.folder,
            deferred=() if plan.is_extra else set(engine.deferred), sweeps=engine.sweeps,
        )  # fmt: skip

    @cached_property
    def method_as_run(self) -> MethodAsRun:
        return as_run(self.method, self.scaling, self.trials, self.is_running)

    @property
    def is_by_hand(self) -> bool:
        return not (self.has_simulation or self.is_running or any(each.record.worker for each in self.trials))

    @property
    def study_file(self) -> Path | None:
        """The file beside the results, which commands are to name."""
        path = self.folder.with_suffix(".toml") if self.folder and self.folder.suffix == ".parsimo" else None
        return path if path and path.is_file() else None

    @property
    def spent(self) -> float:
        return cost_of(self.trials) + sum(each.cost for each in self.trials if each.id in self.deferred)

    @property
    def status(self) -> Status:
        if self.is_running or is_spent(self.spent, self.budget):
            return Status.RUNNING if self.is_running else Status.BUDGET_SPENT
        return Status.UNFINISHED if self.ended in (None, Status.BUDGET_SPENT) else Status(self.ended)


class Snapshot:
    def __init__(
        self, folder: Path, problem: Problem | None = None, budget: int = 0, sources: Sources | None = None
    ) -> None:
        """Judges the trials by `problem`, or else by the one that they were last run for."""
        self._sources, self.follows_choice = sources, True  # of the user, and not the best design
        self.folder, self.journal = folder if folder.name else folder.resolve(), Journal.read(folder)
        with self.journal.closed_on_error():
            stored = self.journal.get("problem")
            if problem is None and stored is None:
                raise InputError(
                    f"{folder} holds no study. Give a study file, or the folder of a study's results."
                )
            self.problem = problem or Problem.from_plain(stored, rules_in_effect(self.journal))
            self.owner = self.journal.live_owner()
            last_budget: int = self.journal.get("budget", budget)
            self.budget = last_budget if self.owner else max(budget, last_budget)

    def trials(self, most: int | None = None) -> list[JudgedTrial]:
        """All, or the first so many; with only sketches of their curves."""
        trials = [self.whole(each).lightened() for each in islice(self._records(), most)]
        Screening(self.problem, trials)
        return trials

    def _records(self) -> Iterator[Record]:
        return (each.record for each in carry(self.journal, self.problem.conditions))

    def whole_trials(self) -> Iterator[JudgedTrial]:
        """One at a time, as a long history may not fit in memory. A first pass screens them."""
        screening = Screening(self.problem)
        # While the study runs, both passes must see the same records.
        first, second = tee(self._records()) if self.owner else (self._records(), self._records())
        screening.count(self._to_be_counted(first, screening))
        for trial in map(self.whole, second):
            screening.judge([trial])
            yield trial

    def _to_be_counted(self, records: Iterator[Record], screening: Screening) -> Iterator[JudgedTrial]:
        """Plain numbers are counted at once, as a trial takes longer to make."""
        for record in (each for each in records if each.status is TrialStatus.OK):
            if record.extents or None in record.outputs.values():  # curves are screened by their sketches
                yield self.whole(record).lightened()
            else:
                screening.count_values(record.outputs.get)

    def whole(self, record: Record) -> JudgedTrial:
        return JudgedTrial(self.journal.whole(record), self.problem, self.journal.folder)

    @cached_property
    def withheld(self) -> str:
        """Why these results give no verdict, and what would earn one; empty if they do."""
        if cause := explained(self._changes, Stale.PROBABLY):
            ways = ways_on(self._changes, quoted(self.folder.with_suffix(".toml")))
            ways = ways if self._sources else ["Resume the study with the simulation that gave them."]
            return " ".join([f"These results may be stale, because {cause}.", *ways])
        linked = is_linked(self.journal, self._sources is None or self._sources.takes_variables)
        if linked or identical_runs(self.problem, self.trials(_FIRST)) is None:
            return ""
        return unlinked_because(identical_runs(self.problem, self.trials()))

    @property
    def caveat(self) -> str:
        """What limits a verdict that is given."""
        if self.withheld or not (cause := explained(self._changes, Stale.POSSIBLY)):
            return ""
        return (
            f"Since these runs, {cause}. No run is known to have used that. To make sure, the next parsimo run "
            "repeats the best design once."
        )

    @cached_property
    def _changes(self) -> list[Change]:
        return changes_since(self.journal, self.problem, self._sources)

    def account(self) -> Account:
        return Account(
            with_noise_found(self.problem, trials := self.trials()),
            trials,
            self.budget,
            self.journal.get("method", ""),
            self.journal.diagnostics(),
            revised_after(self.journal, self.problem),
            self.owner is not None,
            self.caveat,
            self.withheld,
            self.journal.get("seed"),
            self.journal.get("status"),
            self.journal.get("scaling"),
            self.journal.get("verifications", ()),
            self.journal.get("chosen", ()) if self.follows_choice else (),
            self.folder,
            self._sources is not None,
            {each.id for each in trials if each.status == "pending"}.intersection(
                self.journal.get("deferred", ())
            ),
            self.journal.get("sweeps", {}),
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.journal.close()
