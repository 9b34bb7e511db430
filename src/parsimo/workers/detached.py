"""Runs on this machine that outlive their study's process.

Each has a supervisor: a process that enforces its timeout, and is known by a mark in its command line, never by its
number. The supervisor touches a ticket to show other hosts that it lives, and ends the run if the ticket is taken away.
"""

import os
import pickle
import socket
import subprocess
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from uuid import uuid4

import psutil

from parsimo.common.heartbeat import Heartbeat, is_beating
from parsimo.errors import StudyError
from parsimo.simulation.job import Blame, Job, Outcome, blame_in, failure
from parsimo.simulation.manifest import Manifest
from parsimo.simulation.modes import PRIVATE
from parsimo.simulation.processes import ProcessTree, end_marked, is_running
from parsimo.workers.remote import RemoteTask, supervised
from parsimo.workers.tracking import DetachedJob, Handle, State

KIND = "detached"
TICKETS = "detached"
_PROGRAM = (
    "import sys; sys.path[:] = sys.argv[2:]; import parsimo.workers.detached as d; d.supervise(sys.argv[1])"
)


class DetachedRuns:
    def __init__(self, study_folder: Path) -> None:
        self._tickets = study_folder / TICKETS
        self._children: dict[str, subprocess.Popen[bytes]] = {}  # by mark
        self._others: dict[str, psutil.Process | None] = {}

    def launch(self, remote_task: RemoteTask, job: Job, remember: Callable[[Handle], None]) -> Handle:
        mark = uuid4().hex
        remember(handle := {"kind": KIND, "mark": mark, "host": socket.gethostname()})
        self._tickets.mkdir(exist_ok=True)
        (ticket := self._tickets / mark).touch(PRIVATE)  # it holds the environment
        ticket.write_bytes(pickle.dumps((remote_task, job)))
        arguments = [sys.executable, "-c", _PROGRAM, str(ticket), *map(os.path.abspath, sys.path)]
        quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        self._children[mark] = ProcessTree(arguments, os.environ, mark, **quiet).process
        return handle

    def states(self, detached_jobs: Sequence[DetachedJob]) -> list[State]:
        marks = {detached.handle["mark"] for detached in detached_jobs if _is_here(detached)}
        if unknown := marks - self._children.keys() - self._others.keys():
            self._others |= dict.fromkeys(unknown) | self._supervisors(unknown)
        return [State.RUNNING if self._is_alive(detached) else State.GONE for detached in detached_jobs]

    def end(self, detached_jobs: Sequence[DetachedJob]) -> None:
        for detached in detached_jobs:
            (self._tickets / detached.handle["mark"]).unlink(missing_ok=True)
        end_marked(*(detached.handle["mark"] for detached in detached_jobs if _is_here(detached)))

    def loss(self, detached: DetachedJob) -> Outcome:
        self.end([detached])
        return failure("its process died", blame=Blame.LOST)

    def _is_alive(self, detached: DetachedJob) -> bool:
        mark = detached.handle["mark"]
        if mark in self._children:
            if is_alive := self._children[mark].poll() is None:
                return is_alive
            self._others[mark] = None
            del self._children[mark]
        if _is_here(detached):
            return (supervisor := self._others[mark]) is not None and is_running(supervisor)
        return is_beating(self._tickets / mark)

    @staticmethod
    def _supervisors(marks: set[str]) -> dict[str, psutil.Process | None]:
        named = [
            (each.info["create_time"], Path(words[3]).name, each)
            for each in psutil.process_iter(["cmdline", "create_time"])
            if len(words := each.info["cmdline"] or []) > 3
            and words[1] == "-c"
            and Path(words[3]).name in marks
        ]
        # The oldest wins, as a child looks like its parent for a moment.
        return {mark: process for _, mark, process in sorted(named, key=lambda each: -each[0])}


def supervise(ticket_path: str) -> None:
    """The supervisor's program."""
    heartbeat = Heartbeat(ticket := Path(ticket_path))
    remote_task, job = pickle.loads(ticket.read_bytes())

    def is_recalled() -> bool:
        try:
            ticket.stat()
        except OSError as error:  # any other fault of the file system may pass
            return isinstance(error, FileNotFoundError)
        return False

    try:
        outcome = supervised(remote_task, job, is_recalled)
    except StudyError as error:
        first, _, rest = str(error).partition("\n")
        outcome = failure(first, rest, blame_in(str(error)) or Blame.SETUP)
    manifest = Manifest.load(job.folder) or Manifest(design=dict(job.design), started=outcome.started)
    if outcome.reason and outcome.blame is not Blame.LOST and not manifest.finished and not is_recalled():
        job.folder.mkdir(parents=True, exist_ok=True)
        manifest.closed(job.folder, outcome).save(job.folder)
    heartbeat.stop()
    ticket.unlink(missing_ok=True)


def _is_here(detached: DetachedJob) -> bool:
    return detached.handle["host"] == socket.gethostname()
