"""Runs one driver under the real Dakota and under Parsimo, and compares what it is given.

Usage: python benchmarks/dakota.py PATH_OF_DAKOTA    (conda-forge has it)
"""

import json
import subprocess
import sys
import tempfile
from itertools import product
from pathlib import Path

PARSIMO = [sys.executable, "-m", "parsimo"]
FILES = {
    "driver.sh": '#!/bin/sh\nseen=$(dirname "$(command -v beside.sh)")/seen\n'
    '{ echo "$@"; inner.sh; beside.sh; for f in *.dat; do [ -L $f ] && echo link $f || echo copy $f; done\n'
    'cat "$DAKOTA_PARAMETERS_FILE"; } > "$seen"\necho 12.5 -0.25 > "$DAKOTA_RESULTS_FILE"\n',
    "beside.sh": "#!/bin/sh\necho beside\n",
    "templates/inner.sh": "#!/bin/sh\necho inner\n",
    "templates/a.dat": "",
    "large/b.dat": "",
}
DAKOTA = """
environment tabular_data
method list_parameter_study list_of_points 0.25 4 1 0
variables
  active design
  continuous_design 1 descriptors 'width' lower_bounds 0 upper_bounds 1
  discrete_design_range 1 descriptors 'ribs' lower_bounds 1 upper_bounds 9
  discrete_design_set
    string 1 descriptors 'alloy' elements 'brass' 'cast iron'
    real 1 descriptors 'gauge' elements 0.333333333333333 1.5
  normal_uncertain 1 descriptors 'wind' means 3.5 std_deviations 1
  continuous_state 1 descriptors 'load' initial_state 2.5
  discrete_state_range 1 descriptors 'cells' initial_state 20
interface
  analysis_drivers '{command}' fork {flags}
  parameters_file 'params.in' results_file 'results.out'
  work_directory named 'work' copy_files 'templates/*' link_files 'large/*.dat'
responses
  objective_functions 1 nonlinear_inequality_constraints 1 descriptors 'mass' 'stress' no_gradients no_hessians
"""
STUDY = """
budget = 1
[constants]
cells = 20
load = 2.5
[variables]
wind = {{ min = 3.5, max = 3.5, category = "uncertain" }}
gauge = {{ values = [0.333333333333333, 1.5], start = 0.333333333333333 }}
alloy = {{ choices = ["brass", "cast iron"], start = "cast iron" }}
ribs = {{ min = 1, max = 9, integer = true, start = 4 }}
width = {{ min = 0, max = 1, start = 0.25 }}
[outputs]
stress = {{ max = 0 }}
mass = {{ goal = "minimize" }}
[simulation]
protocol = "{protocol}"
command = {command}
verbatim = {verbatim}
copy_files = ["templates/*"]
link_files = ["large/*.dat"]
"""


def run(folder: Path, *command: str) -> str:
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"{command} failed:\n{done.stdout[-2000:]}{done.stderr}")
    return done.stdout


def seen(folder: Path) -> list[list[str | float]]:
    """The words of each line, with numbers to 15 digits."""

    def plain(word: str) -> str | float:
        try:
            return float(f"{float(word):.15g}")
        except ValueError:
            return word

    lines = (folder / "seen").read_text().splitlines()
    (folder / "seen").unlink()
    return [list(map(plain, line.split())) for line in lines]


def compare(folder: Path, dakota: str, command: str, verbatim: bool, aprepro: bool) -> bool:
    for name, text in FILES.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)
        (folder / name).chmod(0o755)
    flags = "verbatim " * verbatim + "aprepro" * aprepro
    (folder / "dakota.in").write_text(DAKOTA.format(command=command, flags=flags))
    protocol, words = "dakota" + "-aprepro" * aprepro, json.dumps(command.split())
    (folder / "study.toml").write_text(
        STUDY.format(protocol=protocol, command=words, verbatim=json.dumps(verbatim))
    )
    run(folder, dakota, "dakota.in")
    theirs = seen(folder)
    run(folder, *PARSIMO, "run", "study.toml")
    ours = seen(folder)
    imported = run(folder, *PARSIMO, "import", "study.toml", "dakota_tabular.dat")
    is_same = ours == theirs and "Imported 0 of 1" in imported  # it is the design that was run already
    print(f"{command} {flags}: {'the same' if is_same else f'DIFFERENT {theirs} {ours} {imported}'}")
    return is_same


if __name__ == "__main__":
    verdicts = []
    for setting in product(("driver.sh -v", "driver.sh {PARAMETERS}"), (False, True), (False, True)):
        with tempfile.TemporaryDirectory() as scratch:
            verdicts.append(compare(Path(scratch), sys.argv[1], *setting))
    sys.exit(not all(verdicts))
