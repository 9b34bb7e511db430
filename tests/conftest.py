import os
import signal

import pytest
from hypothesis import HealthCheck, settings

pytest.register_assert_rewrite("support", "odd_runs")

from support import Project  # noqa: E402

# The tests start hundreds of processes, which is quicker with cached bytecode and without pools of threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

# nohup and a shell's & leave signals ignored, as every child would inherit. A handler is not inherited.
signal.signal(signal.SIGINT, signal.default_int_handler)
if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) is signal.SIG_IGN:
    signal.signal(signal.SIGHUP, lambda *_: None)

# make test-windows runs tests/windows. The benchmarks measure and cap memory as only POSIX can.
collect_ignore = ["benchmarks/test_papers_benchmark.py" if os.name == "nt" else "windows"]

settings.register_profile(
    "repeatable", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("repeatable")


@pytest.fixture
def project(tmp_path):
    made = Project(tmp_path)
    yield made
    made.end_processes()
