"""Runs the command in a process of its own, forked from one that has already imported the large libraries.

Importing those is most of a short command's time, and the tests run hundreds. Windows cannot fork, so there a command
that starts no simulation runs in the test's own process.
"""

import io
import multiprocessing
import os
import subprocess
import sys
import tempfile
from contextlib import chdir
from pathlib import Path
from unittest.mock import patch

import pytest

from parsimo.cli import main

PRELOADED = ["scipy.optimize", "scipy.spatial", "pydantic.main", "jinja2.sandbox", "typer", "psutil"]
if CAN_FORK := sys.platform != "win32":
    FORKS = multiprocessing.get_context("forkserver")
    FORKS.set_forkserver_preload([__name__, *PRELOADED, "parsimo.methods"])


def can_run(arguments):
    return CAN_FORK or arguments[0] not in (
        "run",
        "check",
        "reread",
        "verify",
        "compare",
        "choose",
        "sweep",
        "stop",
    )


def run(arguments, folder, timeout):
    if not CAN_FORK:
        return _in_this_process(arguments, folder)
    with tempfile.TemporaryDirectory() as scratch:
        streams = [Path(scratch, name) for name in ("out", "err")]
        process = FORKS.Process(target=_command, args=(arguments, folder, dict(os.environ), streams))
        process.start()
        try:
            process.join(timeout)
            assert not process.is_alive(), "waited in vain"
        finally:
            process.kill()
        printed = [stream.read_text(encoding="utf-8") for stream in streams]
    return subprocess.CompletedProcess(arguments, process.exitcode, *printed)


def _in_this_process(arguments, folder):
    streams = [io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2)]
    with (
        chdir(folder),
        patch.multiple(sys, argv=["parsimo", *arguments], stdout=streams[0], stderr=streams[1]),
        patch("signal.signal"),
        pytest.raises(SystemExit) as ended,
    ):
        main()
    printed = [each.buffer.getvalue().decode().replace("\r\n", "\n") for each in streams]
    return subprocess.CompletedProcess(arguments, ended.value.code, *printed)


def _command(arguments, folder, environment, streams):
    for number, stream in enumerate(streams, 1):
        with stream.open("w") as file:
            os.dup2(file.fileno(), number)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv = ["parsimo", *arguments]
    main()
