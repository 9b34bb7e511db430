"""Puts a page on disk, and tells an open one that it was written again."""

import json
import os
import shutil
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote
from uuid import uuid4

from parsimo.errors import InputError

_CALL = "noteEdition("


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
        if self.path.exists() and not self.path.read_bytes().startswith(_CALL.encode()):
            raise InputError(f"--watch would overwrite {self.path}; give the page another name with -o")

    def light(self) -> None:
        replace(self.path, f"{_CALL}{json.dumps(self.edition)});\n")


def check_target(path: Path) -> None:
    if path.suffix.lower() not in (".html", ".htm") and path.is_file():
        raise InputError(f"{path} exists and is not an HTML file; give a name that ends in .html")


def replace(path: Path, text: str) -> None:
    """Whole or not at all, so that a reader never sees half a page and a full disk does not cost the old one."""
    try:
        if path.exists() and not path.is_file():  # a pipe, say
            path.write_text(text, encoding="utf-8", errors="replace")
            return
        target = path.resolve()
        draft = target.with_name(f".{uuid4().hex}.html")
        try:
            draft.write_text(text, encoding="utf-8", errors="replace")
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
