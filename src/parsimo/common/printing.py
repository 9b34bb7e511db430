"""When nobody reads what is printed any more, only the printing ends."""

import os
import select
import sys
from contextlib import suppress
from typing import Any, TextIO

silenced: set[int] = set()  # the descriptors that `silence_closed_streams` has redirected


def silence_closed_streams() -> None:
    """Sends stdout and stderr to the null device, if their pipe or terminal has been closed."""
    for descriptor in (1, 2) if hasattr(select, "poll") else ():
        (poll := select.poll()).register(descriptor, select.POLLOUT)
        if any(events & (select.POLLERR | select.POLLHUP) for _, events in poll.poll(0)):
            with suppress(OSError), open(os.devnull, "wb") as null:  # noqa: PTH123
                os.dup2(null.fileno(), descriptor)
                silenced.add(descriptor)


class Forgiving:
    """A text stream that drops what cannot be written."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            self._stream.write(text)
        except OSError:
            silence_closed_streams()
        return len(text)

    def flush(self) -> None:
        try:
            self._stream.flush()
        except OSError:
            silence_closed_streams()


def is_in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")
