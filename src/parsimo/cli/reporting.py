"""`parsimo report`, once or for as long as a study runs."""

import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

from parsimo.cli.opening import answer_of, given_by, look_at
from parsimo.cli.screen import note, say
from parsimo.cli.waiting import Progress
from parsimo.errors import ParsimoError
from parsimo.files.finding import Given, snapshot_of
from parsimo.journal.storage import FILE_NAME, Journal
from parsimo.report.page import Page, write_report
from parsimo.report.writing import Beacon, check_target, write_page
from parsimo.study.status import Status

_POLL_SECONDS, _BEAT_SECONDS = 0.5, 2.0
_REST = 4  # times the work on a page, which leaves four fifths of that core to the simulations


def report(path: Path, output: Path | None, watch: bool, given: list[str] | None) -> None:
    with look_at(path, given) as study:
        title = study.folder.name.removesuffix(".parsimo")
        target = output or study.folder.parent / f"{title}.html"
        answer = None if watch else answer_of(study)
    if answer:
        if not answer.account.withheld:
            answer.models.progress = Progress()
        say(f"Wrote {write_report(answer, title, target)}")
    else:
        _watch(_Watcher(path, given_by(given), study.folder, title, target))


def _watch(watcher: "_Watcher") -> None:
    try:
        watcher.write()
        if not watcher.is_over:
            wait = "until the run ends" if watcher.has_run else "once a run begins, and until it ends"
            say(f"Keeping {watcher.target} current {wait}. Open it in a browser; Ctrl-C stops watching.")
            sys.stdout.flush()
        while not watcher.is_over:
            time.sleep(_POLL_SECONDS)
            watcher.look()
    finally:
        watcher.close()
    say(f"Wrote {watcher.target}. {'The run has ended' if watcher.has_run else 'The budget is spent'}.")


class _Watcher:
    def __init__(self, path: Path, given: Given, folder: Path, title: str, target: Path) -> None:
        check_target(target)
        Beacon(target).check()
        self._path, self._folder, self._title, self.target = path, folder, title, target
        self._given = given
        self._following: Page | None = None  # the page on disk, if that awaits another
        self._marks: list[object] = []
        self._beacon: Beacon | None = None
        self._lighting = threading.Lock()
        threading.Thread(target=self._beat, daemon=True).start()  # a page may take a minute to work out
        self._rested, self._complaint = 0.0, ""
        self.has_run = self.is_over = False

    def look(self) -> None:
        """A study file may be half edited, so a fault only leaves the page as it is until the next change."""
        has_ended = False
        try:
            has_ended = self._has_ended()
            if has_ended or (time.monotonic() >= self._rested and self._changes() != self._marks):
                self.write()
                self._complaint = ""
        except ParsimoError as error:
            if has_ended:
                raise
            if str(error) != self._complaint:
                note(f"The page is left as it was: {error}")
            self._complaint = str(error)

    def write(self) -> None:
        began, self._marks, has_ended = time.process_time(), self._changes(), self._has_ended()
        with snapshot_of(self._path, self._given) as study:
            answer = answer_of(study)
        page = Page(answer, self._title)
        self.is_over = has_ended or answer.account.status is Status.BUDGET_SPENT
        beacon = None if self.is_over else Beacon(self.target)
        write_page(self.target, page.html(beacon))
        self._following = page if beacon else None
        with self._lighting:
            self._beacon = beacon
            if beacon:
                beacon.light()
        self._rested = time.monotonic() + _REST * (time.process_time() - began)

    def close(self) -> None:
        """Leaves one file that needs no other."""
        with self._lighting:
            self._beacon = None
        if self._following:
            with suppress(ParsimoError):
                write_page(self.target, self._following.html())
        Beacon(self.target).remove()

    def _beat(self) -> None:
        while not self.is_over:
            time.sleep(_BEAT_SECONDS)
            with self._lighting, suppress(ParsimoError):
                if self._beacon:
                    self._beacon.light()

    def _has_ended(self) -> bool:
        with Journal.read(self._folder) as journal:
            is_running = (owner := journal.live_owner()) is not None and owner.running
        self.has_run |= is_running
        return self.has_run and not is_running

    def _changes(self) -> list[object]:
        marks: list[object] = []
        for path in (self._folder / FILE_NAME, self._folder.with_suffix(".toml")):
            with suppress(OSError):
                marks.append((path, (status := path.stat()).st_mtime_ns, status.st_size))
        return marks
