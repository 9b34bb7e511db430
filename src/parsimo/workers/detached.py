"""Runs on this machine that outlive their study's process.

Each has a minder: a process that enforces its timeout, and is known by a mark in its command line, never by its
number. The minder touches a ticket to show other hosts that it lives, and ends the run if the ticket is taken away.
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
from parsimo.workers.flights import Flight, Handle, State
from parsimo.workers.remote import Errand, supervised

KIND = "detached"
TICKETS = "detached"
_PROGRAM = "import sys; sys.path[:] = sys.argv[2:]; import parsimo.workers.detached as d; d.mind(sys.argv[1])"


class DetachedRuns:
    def __init__(self, study_folder: Path) -> None:
        self._tickets = study_folder / TICKETS
        self._children: dict[str, subprocess.Popen[bytes]] = {}  # by mark
        self._others: dict[str, psutil.Process | None] = {}

    def launch(self, errand: Errand, job: Job, remember: Callable[[Handle], None]) -> Handle:
        mark = uuid4().hex
        remember(handle := {"kind": KIND, "mark": mark, "host": socket.gethostname()})
        self._tickets.mkdir(exist_ok=True)
        (ticket := self._tickets / mark).touch(PRIVATE)  # it holds the environment
        ticket.write_bytes(pickle.dumps((errand, job)))
        arguments = [sys.executable, "-c", _PROGRAM, str(ticket), *map(os.path.abspath, sys.path)]
        quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        self._children[mark] = ProcessTree(arguments, os.environ, mark, **quiet).process
        return handle

    def states(self, flights: Sequence[Flight]) -> list[State]:
        marks = {flight.handle["mark"] for flight in flights if _is_here(flight)}
        if unknown := marks - self._children.keys() - self._others.keys():
            self._others |= dict.fromkeys(unknown) | self._minders(unknown)
        return [State.RUNNING if self._is_alive(flight) else State.GONE for flight in flights]

    def end(self, flights: Sequence[Flight]) -> None:
        for flight in flights:
            (self._tickets / flight.handle["mark"]).unlink(missing_ok=True)
        end_marked(*(flight.handle["mark"] for flight in flights if _is_here(flight)))

    def loss(self, flight: Flight) -> Outcome:
        self.end([flight])
        return failure("its process died", blame=Blame.LOST)

    def _is_alive(self, flight: Flight) -> bool:
        mark = flight.handle["mark"]
        if mark in self._children:
            if is_alive := self._children[mark].poll() is None:
                return is_alive
            self._others[mark] = None
            del self._children[mark]
        if _is_here(flight):
            return (minder := self._others[mark]) is not None and is_running(minder)
        return is_beating(self._tickets / mark)

    @staticmethod
    def _minders(marks: set[str]) -> dict[str, psutil.Process | None]:
        named = [
            (each.info["create_time"], Path(words[3]).name, each)
            for each in psutil.process_iter(["cmdline", "create_time"])
            if len(words := each.info["cmdline"] or []) > 3
            and words[1] == "-c"
            and Path(words[3]).name in marks
        ]
        # The oldest wins, as a child looks like its parent for a moment.
        return {mark: process for _, mark, process in sorted(named, key=lambda each: -each[0])}


def mind(ticket_path: str) -> None:
    """The minder's program."""
    heartbeat = Heartbeat(ticket := Path(ticket_path))
    errand, job = pickle.loads(ticket.read_bytes())

    def is_recalled() -> bool:
        try:
            ticket.stat()
        except OSError as error:  # any other fault of the file system may pass
            return isinstance(error, FileNotFoundError)
        return False

    try:
        outcome = supervised(errand, job, is_recalled)
    except StudyError as error:
        first, _, rest = str(error).partition("\n")
        outcome = failure(first, rest, blame_in(str(error)) or Blame.SETUP)
    manifest = Manifest.load(job.folder) or Manifest(design=dict(job.design), started=outcome.started)
    if outcome.reason and outcome.blame is not Blame.LOST and not manifest.finished and not is_recalled():
        job.folder.mkdir(parents=True, exist_ok=True)
        manifest.closed(job.folder, outcome).save(job.folder)
    heartbeat.stop()
    ticket.unlink(missing_ok=True)


def _is_here(flight: Flight) -> bool:
    return flight.handle["host"] == socket.gethostname()
