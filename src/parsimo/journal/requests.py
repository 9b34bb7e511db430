"""How another process asks a study's writer to stop: by a file, which also works from another host."""

from pathlib import Path
from typing import Literal, TypeAlias

Stop: TypeAlias = Literal["soon", "now"]
_FILE = "stop"


def ask_to_stop(folder: Path, mark: str, when: Stop) -> None:
    """`mark` is the writer's, so that no later one takes the request for its own."""
    if stop_request(folder, mark) != "now":
        (folder / _FILE).write_text(f"{mark} {when}")


def stop_request(folder: Path, mark: str) -> Stop | None:
    try:
        text = (folder / _FILE).read_text()
    except (OSError, ValueError):
        return None
    return "now" if text == f"{mark} now" else "soon" if text == f"{mark} soon" else None
