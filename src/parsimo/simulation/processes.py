"""Starts processes so that all their descendants can be found again, and ends them.

A tree is tracked three ways, as each alone can be escaped: by parentage, by process group, and by a
mark in the environment, which even a daemon keeps and which outlives the study that set it.
"""

import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any
from uuid import uuid4

import psutil

MARKS = "PARSIMO_MARKS"
_SWEEPS = 5  # a process may fork between being listed and being killed
_DEATH_WAIT = 2.0
# A scheduler that ends a job signals all its processes. The study must hear of it before it takes
# its simulator's death for a bad design.
_SHUTDOWN_GRACE = 2.0


class ProcessTree:
    def __init__(
        self, arguments: Sequence[str], environment: Mapping[str, str], mark: str = "", **options: Any
    ) -> None:
        """Starts a process, out of reach of the terminal's Ctrl-C. `mark` is shared with its siblings."""
        self.mark = uuid4().hex
        marks = f"{environment.get(MARKS, '')} {mark} {self.mark}".strip()
        if sys.platform == "win32":
            options["creationflags"] = subprocess.CREATE_NEW_PROCESS_GROUP
        else:
            options["start_new_session"] = True
        self._strangers = set(psutil.pids())
        self.process = subprocess.Popen(arguments, env={**environment, MARKS: marks}, **options)

    def wait(self, timeout: float) -> int | None:
        """The exit code, or None at the timeout."""
        # Popen.wait polls when it has a timeout, and would hear of the end up to 50 ms late.
        waiter = threading.Thread(target=self.process.wait, daemon=True)
        waiter.start()
        waiter.join(min(max(timeout, 0), threading.TIMEOUT_MAX))
        return None if waiter.is_alive() else self.process.returncode

    def leftovers(self) -> list[psutil.Process]:
        """What still runs of the tree, once its root has ended."""
        for _ in range(2):  # a daemon may fork and end between being listed and being looked at
            found = []
            for pid in set(psutil.pids()) - self._strangers:
                with suppress(psutil.Error, OSError):
                    is_in_group = sys.platform != "win32" and os.getpgid(pid) == self.process.pid
                    if is_running(process := psutil.Process(pid)) and (
                        is_in_group or _bears(process, self.mark)
                    ):
                        found.append(process)
            if found:
                break
        return found

    def end(self) -> None:
        """Kills the process and everything that it started."""
        descendants = []
        if self.process.poll() is None:
            with suppress(psutil.Error):
                descendants = psutil.Process(self.process.pid).children(recursive=True)
        self.end_group()
        self.process.kill()
        self.process.wait()
        _kill(descendants)
        end_marked(self.mark)

    def end_group(self) -> None:
        """Kills all but the daemons, such as a licence server that later runs will use."""
        if sys.platform != "win32":
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self.process.pid, signal.SIGKILL)


def end_marked(mark: str) -> None:
    """Kills every other process that was started under this mark."""
    for _ in range(_SWEEPS):
        marked = [process for process in psutil.process_iter() if _bears(process, mark)]
        if not marked:
            return
        _kill(marked)


def end_own_tree() -> None:
    """Kills all that this process started. It must be the root of a `ProcessTree`."""
    _kill(psutil.Process().children(recursive=True))
    end_marked(os.environ[MARKS].split()[-1])


def is_running(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def describe_exit(code: int) -> str:
    if code >= 0:
        return f"exit code {code}"
    with suppress(ValueError):
        return f"killed by {signal.Signals(-code).name}"
    return f"killed by signal {-code}"


def pause_if_shutting_down(code: int) -> None:
    # A shell reports its child's signal as 128 + the number.
    if any(code in (-each, 128 + each) for each in (signal.SIGTERM, signal.SIGINT)):
        time.sleep(_SHUTDOWN_GRACE)


def _bears(process: psutil.Process, mark: str) -> bool:
    try:
        return process.pid != os.getpid() and mark in process.environ().get(MARKS, "").split()
    except (psutil.Error, OSError):
        return False


def _kill(processes: Sequence[psutil.Process]) -> None:
    for process in processes:
        with suppress(psutil.Error):
            process.kill()
    deadline = time.monotonic() + _DEATH_WAIT
    while any(map(is_running, processes)) and time.monotonic() < deadline:
        time.sleep(0.005)
