"""A batch job for each run."""

import math
import time
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from uuid import uuid4

from parsimo.common.text import quoted_end
from parsimo.errors import SetupError
from parsimo.simulation.command import CommandEvaluator
from parsimo.simulation.diary import read_diary
from parsimo.simulation.folder import failed_to_start
from parsimo.simulation.job import Blame, Job, Outcome, failure
from parsimo.simulation.readers import logs
from parsimo.simulation.readers.logs import Log
from parsimo.simulation.script import SCRIPT_FOLDER, SCRIPT_LOG, write_script
from parsimo.simulation.templates import RenderError
from parsimo.workers.flights import Flight, Handle, State
from parsimo.workers.scheduler import JobShape, Scheduler

QUERY_SECONDS = 10.0
FALSE_STARTS = 4  # of one run's jobs, after which the set-up is to blame
_NEARLY = 0.9  # a job that was cut off after this share of its walltime has expired


class BatchJobs:
    def __init__(self, kind: str) -> None:
        self._scheduler = Scheduler(kind)
        self._asked = -math.inf
        self._states: dict[str, State] = {}  # by id
        self._absences: Counter[str] = Counter()  # by mark: in so many answers
        self._false_starts: Counter[Path] = Counter()

    def launch(
        self, evaluator: CommandEvaluator, shape: JobShape, job: Job, remember: Callable[[Handle], None]
    ) -> Handle | Outcome:
        assert job.folder is not None
        handle = {"kind": self._scheduler.kind, "mark": uuid4().hex, "walltime": shape.walltime}
        script = _script(Flight(job.folder, handle))
        try:
            write_script(evaluator, job, script, shape.prologue)
        except (OSError, ValueError, RenderError) as error:
            return failed_to_start(error)
        remember(handle)
        handle["id"] = id = self._scheduler.submit(script, shape, f"parsimo-{job.id}")
        remember(handle)
        self._states[id] = State.QUEUED
        self._asked = time.monotonic() if self._asked == -math.inf else self._asked
        return handle

    def states(self, flights: Sequence[Flight]) -> list[State]:
        ids = [_id(flight) for flight in flights]
        if time.monotonic() - self._asked >= QUERY_SECONDS:
            answer = self._scheduler.ask([id for id in ids if id]) if any(ids) else {}
            self._asked, self._states = time.monotonic(), answer or {}
            for flight, id in zip(flights, ids, strict=True):
                if id is None or self._states.get(id) is State.GONE:
                    self._absences[flight.handle["mark"]] += 1
        return [self._states.get(id, State.UNKNOWN) if id else State.GONE for id in ids]

    def end(self, flights: Sequence[Flight]) -> None:
        for flight in flights:
            _script(flight).unlink(missing_ok=True)
        for id in filter(None, map(_id, flights)):
            self._scheduler.cancel(id)

    def loss(self, flight: Flight) -> Outcome | None:
        """Of a job whose id was never heard, the script is taken away: if it is in the queue, it will do nothing."""
        _script(flight).unlink(missing_ok=True)
        diary, id = read_diary(flight.folder), _id(flight)
        if id is None and not any(_script(flight).parent.glob("*.begun")):
            return failure("its job's submission was not completed", blame=Blame.EVICTED)
        if self._absences[flight.handle["mark"]] < 2:  # a network file system may be slow to show its end
            return None
        printed = logs.tail(Log(flight.folder / SCRIPT_LOG))
        if "step" in diary:
            self._false_starts.pop(flight.folder, None)
            if diary.get("cut", time.time()) - diary.get("began", 0) > _NEARLY * flight.handle["walltime"]:
                return failure(f"its job {id} ran out of walltime", printed, Blame.LOST)
            return failure(f"its job {id} was ended by the scheduler", printed, Blame.EVICTED)
        self._false_starts[flight.folder] += 1
        if self._false_starts[flight.folder] < FALSE_STARTS:
            return failure(f"its job {id} died before it began", printed, Blame.EVICTED)
        raise SetupError(
            f"{FALSE_STARTS} jobs for one run died before it began, the last being {id}. See that the nodes can write "
            f"in {flight.folder}, and that job_script_prologue does not exit.{quoted_end(printed)}"
        )


def _script(flight: Flight) -> Path:
    return flight.folder / SCRIPT_FOLDER / f"{flight.handle['mark']}.sh"


def _id(flight: Flight) -> str | None:
    """A job that was submitted just as its study was killed tells its id when it begins."""
    return flight.handle.get("id") or read_diary(flight.folder).get("job") or None
