"""Waits for a solver that its wrapper left running in the background, and tells it from an idle helper."""

import time
from collections.abc import Callable, Collection, Hashable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from parsimo.simulation.manifest import stamp

# Seconds without a sign of work, after which processes are taken to be idle.
HOLDING_PATIENCE = 60.0  # one has a file of results open; the run then fails
SPEAKING_PATIENCE = 5.0  # one has written something, or results are still missing
MUTE_PATIENCE = 1.0
_POLL_SECONDS = 0.05
_BUSY = 0.05  # of a core


class Results(NamedTuple):
    files: Callable[[], Collection[Path]]  # that outputs are read from, stdout aside
    stdout: Path
    values: Callable[[], Hashable | None]  # as they would be read now; None while some are missing


def outlast(
    leftovers: Callable[[], Sequence[psutil.Process]], results: Results, deadline: float
) -> str | None:
    """Returns when no leftover is at work. A text says why the results cannot be trusted even so."""
    stamps = values = None
    quiet_since, used = time.monotonic(), dict[int, float]()
    has_spoken, cpu_since_quiet = False, 0.0
    while processes := leftovers():
        now, files = time.monotonic(), results.files()
        earlier_stamps, stamps = stamps, [stamp(path) for path in (*files, results.stdout)]
        earlier_values, values = values, results.values() if stamps != earlier_stamps else values
        has_spoken = has_spoken or any(map(_has_written, processes))
        holder = next((each for each in processes if _writes_to(each, files)), None)
        is_suspect = has_spoken or values is None
        cpu_since_quiet += _cpu_gained(processes, used)
        is_computing = is_suspect and cpu_since_quiet > _BUSY * max(now - quiet_since, 1)
        # A helper that chatters on stdout for ever changes no value.
        is_writing = stamps != earlier_stamps and (holder or values is None or values != earlier_values)
        if is_computing or is_writing:
            quiet_since, cpu_since_quiet = now, 0.0
        is_held = holder is not None and is_suspect
        patience = HOLDING_PATIENCE if is_held else SPEAKING_PATIENCE if is_suspect else MUTE_PATIENCE
        if now - quiet_since > patience and not is_held:
            break
        if now - quiet_since > patience or now > deadline:
            state = (
                f"has written nothing to its results for {patience:g} s" if now <= deadline else "timed out"
            )
            return (
                f"the command left {_name(holder or processes[0])} running in the background, which {state}"
            )
        time.sleep(max(_POLL_SECONDS, 5 * (time.monotonic() - now)))
    return None


def _has_written(process: psutil.Process) -> bool:
    try:
        return getattr(process.io_counters(), "write_chars", 1) > 0
    except (psutil.Error, OSError, AttributeError):  # not every system counts it
        return process.is_running() and not psutil.LINUX


def _writes_to(process: psutil.Process, files: Collection[Path]) -> bool:
    try:
        held = {Path(each.path) for each in process.open_files() if getattr(each, "mode", "w") != "r"}
    except (psutil.Error, OSError):
        return False
    return any(path.resolve() in held for path in files)


def _cpu_gained(processes: Sequence[psutil.Process], used: dict[int, float]) -> float:
    gained = 0.0
    for process in processes:
        with suppress(psutil.Error):
            seconds = sum(process.cpu_times()[:2])
            gained += seconds - used.get(process.pid, seconds)
            used[process.pid] = seconds
    return gained


def _name(process: psutil.Process) -> str:
    try:
        return process.name()
    except psutil.Error:
        return "a process"
