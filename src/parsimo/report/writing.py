"""Puts a page on disk, and tells an open one that it was written again."""

import hashlib
import json
import os
import re
import time
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote
from uuid import uuid4

from parsimo.common.paths import replace_file
from parsimo.errors import InputError

_BEACON = re.compile(rb'noteEdition\("\w+"(?:, \d+)?\);\s*')
_START = b"<!doctype html>"
_FOOTER = re.compile(rb'<footer class="note">Written by Parsimo \S+ on [\d: -]+\.</footer>')
_SEAL = b"<!-- Parsimo's digest of the above: "


@dataclass(frozen=True)
class Beacon:
    """A line of script that names the page's edition. A page from a file:// address can load nothing else."""

    page: Path
    edition: str = field(default_factory=lambda: uuid4().hex)

    @property
    def path(self) -> Path:
        return self.page.with_name(f"{self.page.name}.js")

    @property
    def address(self) -> str:
        return quote(os.fsencode(self.path.name))

    def check(self) -> None:
        if self.page.exists() and not self.page.is_file():
            raise InputError(f"--watch writes the page again and again, so {self.page} must be a plain file")
        if self.path.exists() and not self._is_own():
            raise InputError(f"--watch would overwrite {self.path}; give the page another name with -o")

    def light(self) -> None:
        """Again and again, with the time, so that the page can tell when nobody keeps it current."""
        self.check()
        replace_file(self.path, f"noteEdition({json.dumps(self.edition)}, {time.time():.0f});\n".encode())

    def remove(self) -> None:
        if self._is_own():
            self.path.unlink(missing_ok=True)

    def _is_own(self) -> bool:
        return self.path.is_file() and bool(_BEACON.fullmatch(_contents(self.path, b"noteEdition(")))


def check_target(path: Path) -> None:
    """Refuses a file that has anything of the user's in it."""
    if not os.path.isfile(path) or not path.stat().st_size:  # noqa: PTH113 (unlike Path's, it takes any text)
        return
    page, is_sealed, seal = _contents(path, _START).rpartition(_SEAL)
    if not _FOOTER.search(page or seal):
        why = "is not a report of Parsimo's"
    elif is_sealed and (is_sealed + seal).strip() != _seal(page):
        why = "was edited since Parsimo wrote it"
    else:  # version 0.1.0 sealed no page, so its footer must do
        return
    raise InputError(
        f"{path} {why}, and is left as it is. Move or delete it, or give the report another name "
        "(with -o on the command line)"
    )


def write_page(path: Path, html: str) -> None:
    check_target(path)
    page = f"{html}\n".encode(errors="replace")
    replace_file(path, page + _seal(page) + b"\n")


def _seal(page: bytes) -> bytes:
    """Line ends do not count, as git may convert them."""
    return _SEAL + hashlib.sha256(page.replace(b"\r", b"")).hexdigest().encode() + b" -->"


def _contents(path: Path, start: bytes) -> bytes:
    """Nothing, unless it can be read and begins so."""
    try:
        with path.open("rb") as file:
            return start + file.read() if file.read(len(start)) == start else b""
    except OSError:
        return b""
