"""Puts the folder of a run on a Dask worker in its place, or else says where its files are."""

import stat
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from parsimo.workers import scratch, shipping
from parsimo.workers.remote import Attempt

ELSEWHERE = "FILES-ELSEWHERE.txt"


class Receiver:
    def __init__(self, call: Callable[..., Any], tell: Callable[[str], None]) -> None:
        """`call(worker, function, *arguments)` calls a function on a worker. `tell` reaches the user."""
        self._call, self._tell = call, tell
        self._awaited: dict[Path, Attempt] = {}
        self._is_interrupted = False
        self._fetched: Path | None = None  # the last, in case an interrupt comes just after

    def expect(self, attempt: Attempt) -> None:
        """Notes where a run has begun, for the case that its worker or this process does not see its end."""
        if attempt.folder not in self._awaited:
            self._awaited[attempt.folder] = attempt
            _note(attempt.folder, f"The files of {attempt.run} are in {attempt.whereabouts}")

    def receive(self, attempt: Attempt) -> None:
        """Raises nothing but an interrupt, after which it may be called again, and then fetches no more."""
        lacks = []
        if attempt.remote and (why := self._fetch(attempt, attempt.remote)):
            lacks.append(
                f"Not all files of {attempt.run} came back ({why}). They stay in {attempt.whereabouts}"
            )
        try:
            attempt.folder.rename(attempt.destination)
        except OSError as error:
            if attempt.folder.exists():
                lacks.append(
                    f"The folder of {attempt.run} cannot be renamed ({error.strerror}), and stays as {attempt.folder}"
                )
        self._awaited.pop(attempt.folder, None)
        if lacks:
            _note(attempt.destination, "\n".join(lacks))
            self._say("\n".join(lacks))
        self.give_up(attempt.destination)

    def give_up(self, destination: Path | None = None) -> None:
        """Names the places of the attempts that were cut short: all of them, or those at one run."""
        for attempt in [each for each in self._awaited.values() if destination in (None, each.destination)]:
            del self._awaited[attempt.folder]
            self._say(f"An attempt at {attempt.run} was cut short. Its files stay in {attempt.whereabouts}")

    def _fetch(self, attempt: Attempt, remote: Path) -> str | None:
        """Why not, if it fails."""
        if attempt.folder == self._fetched:
            return None
        if self._is_interrupted:
            return "the study was interrupted"
        self.expect(attempt)
        try:
            mode, entries = self._call(attempt.worker, scratch.gather, remote)
            attempt.folder.chmod(attempt.folder.stat().st_mode & (mode | stat.S_IRWXU | stat.S_ISGID))
            contents = (
                self._call(attempt.worker, shipping.read_block, each) for each in shipping.blocks(entries)
            )
            shipping.unpack(entries, contents, attempt.folder)
            (attempt.folder / ELSEWHERE).unlink(missing_ok=True)
        except KeyboardInterrupt:
            self._is_interrupted = True
            raise
        except Exception as error:  # of either disk, or of Dask; none may cost the result
            return getattr(error, "strerror", None) or str(error) or type(error).__name__
        self._fetched = attempt.folder
        with suppress(Exception):
            self._call(attempt.worker, scratch.remove, remote.parent)
        return None

    def _say(self, text: str) -> None:
        with suppress(OSError):  # the terminal may be gone
            self._tell(text)


def _note(folder: Path, text: str) -> None:
    with suppress(OSError):  # the user is told as well
        folder.mkdir(parents=True, exist_ok=True)
        (folder / ELSEWHERE).write_text(f"{text}\n", encoding="utf-8", errors="replace")
