import os
from pathlib import Path

import pytest
from support import need


class Spool:
    """The state of the stand-in for a scheduler."""

    def __init__(self, folder):
        self.folder = folder

    def set(self, name, text=""):
        (self.folder / name).write_text(text)

    def clear(self, name):
        (self.folder / name).unlink()

    def lines(self, name):
        return (self.folder / name).read_text().split()

    def scripts(self):
        return [path.read_text() for path in self.folder.glob("script.*")]


@pytest.fixture
def spool(tmp_path_factory, monkeypatch):
    need("bash")
    root = tmp_path_factory.mktemp("scheduler")
    for name in ("bin", "spool"):
        (root / name).mkdir()
    for name in ("sbatch", "squeue", "scancel", "qsub", "qstat", "qdel", "bsub", "bjobs", "bkill"):
        (root / "bin" / name).write_bytes(Path(__file__).with_name("schedulers.bash").read_bytes())
        (root / "bin" / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{root / 'bin'}:{os.environ['PATH']}")
    made = Spool(root / "spool")
    made.set("jobs")
    return made
