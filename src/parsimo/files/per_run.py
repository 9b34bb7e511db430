"""A study file's [cluster] with `per_run = true`."""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from parsimo.common.checks import duration, whole
from parsimo.errors import InputError, suggest
from parsimo.files.schema import SimulationTable
from parsimo.workers.scheduler import DIRECTIVES, JobShape

KEYS = (
    "kind", "per_run", "nodes", "tasks", "cores", "memory", "walltime", "queue", "account",
    "job_script_prologue", "job_extra_directives",
)  # fmt: skip
_SYNONYMS = {
    "partition": "queue",
    "ntasks": "tasks",
    "processes": "tasks",
    "time": "walltime",
    "project": "account",
}
_MEGABYTES = {"m": 1, "g": 1 << 10, "t": 1 << 20}


class PerRun(NamedTuple):
    kind: str
    shape: JobShape


def read_per_run(table: Mapping[str, Any], simulation: SimulationTable, timeout: float | None) -> PerRun:
    if table["per_run"] is not True:
        raise InputError(f"cluster.per_run must be true or false, not {table['per_run']!r}")
    if unknown := [key for key in table if key not in KEYS]:
        meant = _SYNONYMS.get(unknown[0], unknown[0])
        raise InputError(f"cluster.{unknown[0]}: unknown key, with per_run. {suggest(meant, KEYS)}")
    if (kind := str(table.get("kind", ""))) not in DIRECTIVES:
        raise InputError(f"cluster.kind cannot be {kind!r}, with per_run. {suggest(kind, DIRECTIVES)}")
    if simulation.function is not None:
        raise InputError(
            "cluster.per_run is for a command or steps. For a function, remove it and so use Dask"
        )
    if odd := [name for name in simulation.environment if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name)]:
        raise InputError(f"simulation.environment: a batch job's shell cannot set {odd[0]!r}")
    nodes = whole("cluster.nodes", table.get("nodes", 1), 1)
    shape = JobShape(
        walltime=_walltime(table.get("walltime"), kind),
        nodes=nodes,
        tasks=whole("cluster.tasks", table.get("tasks", nodes), 1),
        cores=whole("cluster.cores", table.get("cores", 1), 1),
        megabytes=_megabytes(table["memory"]) if "memory" in table else None,
        queue=_word(table, "queue"),
        account=_word(table, "account"),
        prologue=_lines(table, "job_script_prologue"),
        directives=[
            each.removeprefix(DIRECTIVES[kind]).strip() for each in _lines(table, "job_extra_directives")
        ],
    )
    if shape.tasks % nodes:
        raise InputError("cluster.tasks counts those of all nodes, and must be a multiple of cluster.nodes")
    if timeout and shape.walltime <= timeout:
        raise InputError(
            "cluster.walltime must be longer than simulation.timeout, or a slow run would never end"
        )
    return PerRun(kind, shape)


def _walltime(given: Any, kind: str) -> float:
    # A bare number is minutes to Slurm and LSF, and seconds to PBS and to us.
    if not isinstance(given, str) or given.strip().isdecimal():
        raise InputError('cluster.walltime must be given for each job, as in walltime = "12h" or "12:00:00"')
    if with_days := re.fullmatch(r"(\d+)-(\d+):([0-5]\d):([0-5]\d)", given):
        given = "{}d{}h{}m{}s".format(*with_days.groups())
    return duration("cluster.walltime", given + ":00" * (kind == "lsf" and given.count(":") == 1))


def _megabytes(given: Any) -> int:
    found = (
        re.fullmatch(r"(\d+(?:\.\d+)?) ?([mgt])(?:i?b)?", given.lower()) if isinstance(given, str) else None
    )
    if not found or not float(found[1]):
        raise InputError(f'cluster.memory must be an amount such as "16GB" or "500MB", not {given!r}')
    return math.ceil(float(found[1]) * _MEGABYTES[found[2]])


def _word(table: Mapping[str, Any], key: str) -> str | None:
    if key in table and not (
        isinstance(table[key], str) and re.fullmatch(r"[\w@%+=:,./-]+", table[key], re.ASCII)
    ):
        raise InputError(f"cluster.{key} must be one word in quotes, not {table[key]!r}")
    return table.get(key)


def _lines(table: Mapping[str, Any], key: str) -> list[str]:
    lines = table.get(key, [])
    if not isinstance(lines, list) or not all(isinstance(line, str) for line in lines):
        raise InputError(f"cluster.{key} must be a list of lines in quotes, not {lines!r}")
    return [line for text in lines for line in text.splitlines()]
