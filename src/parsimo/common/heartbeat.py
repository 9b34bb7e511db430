"""Shows other hosts that a process lives, by the time of a file."""

import os
import threading
import time
import weakref
from contextlib import suppress
from pathlib import Path

BEAT_SECONDS, SILENCE_SECONDS = 10.0, 60.0


class Heartbeat:
    """Touches a file until it is stopped or dropped."""

    def __init__(self, path: Path) -> None:
        stopped = threading.Event()
        self.stop = weakref.finalize(self, stopped.set)
        threading.Thread(target=_beat, args=(path, stopped), daemon=True).start()


def is_beating(path: Path) -> bool:
    try:
        return time.time() - path.stat().st_mtime < SILENCE_SECONDS
    except FileNotFoundError:
        return False


def _beat(path: Path, stopped: threading.Event) -> None:
    while not stopped.wait(BEAT_SECONDS):
        with suppress(OSError):
            os.utime(path)
