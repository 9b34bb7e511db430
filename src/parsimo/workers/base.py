"""What a study asks of its workers."""

from typing import Protocol

from parsimo.simulation.job import Evaluator, Job, Outcome, timed


class Workers(Protocol):
    """Runs jobs, up to `capacity` at once."""

    @property
    def capacity(self) -> int: ...

    def submit(self, job: Job) -> None: ...

    def collect(self, timeout: float) -> list[tuple[Job, Outcome]]:
        """The jobs that have finished, after waiting up to `timeout` seconds for the first."""

    def close(self) -> None:
        """Ends every run in flight and every process started for it."""


class InlineWorker:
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
