"""Runs that do not depend on the process that started them, and how another finds them again."""

from collections.abc import Callable, Mapping, Sequence
from enum import StrEnum
from pathlib import Path
from typing import Any, NamedTuple, Protocol, TypeAlias

from parsimo.simulation.job import Job, Outcome

# Plain data. `kind` says who can find the run, and `mark` tells it from every other attempt.
Handle: TypeAlias = Mapping[str, Any]


class Flight(NamedTuple):
    folder: Path
    handle: Handle


class State(StrEnum):
    QUEUED = "queued"
    RUNNING = "running"
    GONE = "gone"  # its folder tells whether it ended or died
    UNKNOWN = "unknown"  # for now


class Tracker(Protocol):
    """Follows the flights of one kind."""

    def states(self, flights: Sequence[Flight]) -> list[State]:
        """Cheap enough to be asked often. Give it all of them at once."""

    def end(self, flights: Sequence[Flight]) -> None: ...

    def loss(self, flight: Flight) -> Outcome | None:
        """What to say of one that is gone and has no result; None if that may yet arrive."""


class Launcher(Protocol):
    def __call__(self, job: Job, remember: Callable[[Handle], None]) -> Handle | Outcome:
        """Has a handle remembered before anything can start, so that no run is ever without one."""


class Trackers:
    """For flights of any kind, as a study's settings may have changed since they began."""

    def __init__(self, study_folder: Path) -> None:
        self._study_folder, self._by_kind = study_folder, dict[str, Tracker]()

    def of(self, kind: str) -> Tracker:
        from parsimo.workers.batch import BatchJobs
        from parsimo.workers.detached import KIND, DetachedRuns

        if kind not in self._by_kind:
            self._by_kind[kind] = DetachedRuns(self._study_folder) if kind == KIND else BatchJobs(kind)
        return self._by_kind[kind]

    def states(self, flights: Sequence[Flight]) -> list[State]:
        answers = {kind: iter(self.of(kind).states(group)) for kind, group in _by_kind(flights).items()}
        return [next(answers[flight.handle["kind"]]) for flight in flights]

    def end(self, flights: Sequence[Flight]) -> None:
        for kind, group in _by_kind(flights).items():
            self.of(kind).end(group)


def _by_kind(flights: Sequence[Flight]) -> dict[str, list[Flight]]:
    groups: dict[str, list[Flight]] = {}
    for flight in flights:
        groups.setdefault(flight.handle["kind"], []).append(flight)
    return groups
