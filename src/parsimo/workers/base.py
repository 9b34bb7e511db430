"""What a study asks of its workers."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Protocol

from parsimo.simulation.job import Evaluator, Job, Outcome, Simulation, timed


class Workers(Protocol):
    """Runs jobs, up to `capacity` at once."""

    has_folders: bool = False  # each job needs one

    if TYPE_CHECKING:  # or no subclass could have it as a plain attribute

        @property
        def capacity(self) -> int: ...

    def submit(self, job: Job) -> None: ...

    def collect(self, timeout: float) -> list[tuple[Job, Outcome]]:
        """The jobs that have finished, after waiting up to `timeout` seconds for the first."""

    def take_up(self, job: Job, handle: Mapping[str, Any] | None) -> bool:
        """Whether an earlier process has begun this job, so that it will be collected without being submitted."""
        return False

    def abandon(self, id: int) -> list[Simulation]:
        """Ends those runs of a design that would outlive `close`, and names them. They are not collected."""
        return []

    def close(self) -> None:
        """Ends every run in flight and every process started for it."""


class InlineWorker(Workers):
    """Runs each job in the calling thread, where a debugger and the caller's variables can reach it."""

    capacity = 1

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator
        self._finished: list[tuple[Job, Outcome]] = []

    def submit(self, job: Job) -> None:
        self._finished.append((job, timed(self._evaluator, job)))

    def collect(self, timeout: float) -> list[tuple[Job, Outcome]]:
        finished, self._finished = self._finished, []
        return finished

    def close(self) -> None:
        pass
