"""Runs that do not depend on the process that started them, and how another finds them again."""

from collections.abc import Callable, Mapping, Sequence
from enum import StrEnum
from pathlib import Path
from typing import Any, NamedTuple, Protocol, TypeAlias

from parsimo.simulation.job import Job, Outcome

# Plain data. `kind` says who can find the run, and `mark` tells it from every other attempt.
Handle: TypeAlias = Mapping[str, Any]


class DetachedJob(NamedTuple):
    folder: Path
    handle: Handle


class State(StrEnum):
    QUEUED = "queued"
    RUNNING = "running"
    GONE = "gone"  # its folder tells whether it ended or died
    UNKNOWN = "unknown"  # for now


class Tracker(Protocol):
    """Follows the detached jobs of one kind."""

    def states(self, detached_jobs: Sequence[DetachedJob]) -> list[State]:
        """Cheap enough to be asked often. Give it all of them at once."""

    def end(self, detached_jobs: Sequence[DetachedJob]) -> None: ...

    def loss(self, detached: DetachedJob) -> Outcome | None:
        """What to say of one that is gone and has no result; None if that may yet arrive."""


class Launcher(Protocol):
    def __call__(self, job: Job, remember: Callable[[Handle], None]) -> Handle | Outcome:
        """Has a handle remembered before anything can start, so that no run is ever without one."""
