"""Hands each detached job to the tracker of its kind."""

from collections.abc import Sequence
from pathlib import Path

from parsimo.workers.batch import BatchJobs
from parsimo.workers.detached import KIND, DetachedRuns
from parsimo.workers.tracking import DetachedJob, State, Tracker


class Trackers:
    """For detached jobs of any kind, as a study's settings may have changed since they began."""

    def __init__(self, study_folder: Path) -> None:
        self._study_folder, self._by_kind = study_folder, dict[str, Tracker]()

    def of(self, kind: str) -> Tracker:
        if kind not in self._by_kind:
            self._by_kind[kind] = DetachedRuns(self._study_folder) if kind == KIND else BatchJobs(kind)
        return self._by_kind[kind]

    def states(self, detached_jobs: Sequence[DetachedJob]) -> list[State]:
        answers = {kind: iter(self.of(kind).states(group)) for kind, group in _by_kind(detached_jobs).items()}
        return [next(answers[detached.handle["kind"]]) for detached in detached_jobs]

    def end(self, detached_jobs: Sequence[DetachedJob]) -> None:
        for kind, group in _by_kind(detached_jobs).items():
            self.of(kind).end(group)


def _by_kind(detached_jobs: Sequence[DetachedJob]) -> dict[str, list[DetachedJob]]:
    groups: dict[str, list[DetachedJob]] = {}
    for detached in detached_jobs:
        groups.setdefault(detached.handle["kind"], []).append(detached)
    return groups
