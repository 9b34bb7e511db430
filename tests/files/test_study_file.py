import json
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import COMMAND, GOAL, XY

from parsimo import InputError
from parsimo.files.opening import make_plan
from parsimo.files.simulation import build
from parsimo.files.study_file import load

SLURM = '[cluster]\nkind = "slurm"\nmemory = "1GB"\nwalltime = "01:00:00"\n'
MISTAKES = [
    ({"budget": 0}, "budget must be at least 1, not 0"),
    ({"budget": '"many"'}, "budget must be a whole number"),
    ({"top": "wrokers = 2"}, "wrokers: unknown key. Did you mean 'workers'?"),
    ({"top": "timeout = 2"}, "timeout: this key belongs under [simulation]"),
    ({"top": "noisy = True"}, "true and false in lower case"),
    ({"top": "method = gs-soma"}, "line 3"),
    ({"top": 'method = "gssoma"'}, "method: there is no method 'gssoma'. Did you mean 'gs-soma'?"),
    ({"top": 'method = { name = "ga", popuation = 9 }'}, "Did you mean 'population'?"),
    ({"top": 'method = { name = "ga", population = 0 }'}, "population must be"),
    ({"top": 'method = "nsga2"'}, "cannot handle a problem with one goal"),
    ({"top": 'time_limit = "a while"'}, "time_limit must be a time"),
    ({"top": 'rules = ["x + z <= 1"]'}, "rule 'x + z <= 1': 'z' is not a number known here"),
    ({"top": 'rules = ["f <= 1"]'}, "'f' is not a number known here"),
    ({"top": 'rules = ["x + y"]'}, "must compare"),
    ({"top": 'rules = ["x + y = 1"]'}, "write == for an equality"),
    ({"top": 'rules = ["x < 1", "x + y >= 3"]'}, "found no design within the bounds"),
    ({"top": """rules = ["__import__('os').system('ls') < 1"]"""}, "no function '__import__'"),
    ({"top": f'rules = ["{"(" * 99}x{")" * 99} < 1"]'}, "nested more than 50 deep"),
    ({"top": f'rules = ["{"x+" * 20_000}x < 1"]'}, "at most 20,000"),
    ({"top": "a = " + "[" * 5000}, "nested too deeply"),
    ({"top": "a." * 5000 + "b = 1"}, "nested too deeply"),
    ({"top": "#" * 1_000_001}, "at most 1 MB"),
    ({"variables": ""}, "there are no variables"),
    ({"variables": "\n".join(f"v{i} = {{ min = 0, max = 1 }}" for i in range(1001))}, "at most 1,000"),
    ({"variables": "x = [0, 1]"}, "variables.x must be a table"),
    ({"variables": "x = { min = 0 }"}, "variables.x: max missing"),
    ({"variables": "x = { min = 0, mx = 1 }"}, "variables.x.mx: unknown key. Did you mean 'max'?"),
    ({"variables": "x = { lower = 0, max = 1 }"}, "Did you mean 'min'?"),
    ({"variables": "x = { min = 2, max = 1 }"}, "variables.x: min 2.0 is above max 1.0; swap them"),
    ({"variables": "x = { min = 0, max = inf }"}, "variables.x: max must be a finite number"),
    ({"variables": 'x = { min = "0", max = 1 }'}, "variables.x: min must be a finite number"),
    ({"variables": "x = { min = .5, max = 1 }"}, "a digit on both sides"),
    ({"variables": "x = { min = 0, max = 1, log = true }"}, "a log scale needs min above 0"),
    ({"variables": "x = { min = 0.5, max = 3, integer = true }"}, "must be a whole number"),
    ({"variables": "x = { min = 0, max = 1, start = 2 }"}, "variables.x: start = 2 is not a number from"),
    ({"variables": "x = { values = [1, 2], min = 0 }"}, "values and min do not go together"),
    ({"variables": 'x = { values = ["a"] }'}, "text belongs in choices"),
    ({"variables": 'x = { choices = ["a", "a"] }'}, "lists 'a' twice"),
    ({"variables": "x = { choices = [] }"}, "choices is empty"),
    ({"variables": "id = { min = 0, max = 1 }"}, "taken by a column of the export"),
    ({"variables": XY + '\nrules = ["x < y"]'}, "rules belongs at the top of the file"),
    ({"outputs": ""}, "there are no outputs"),
    (
        {"outputs": 'f = { goal = "minimise" }'},
        "outputs.f.goal cannot be 'minimise'. Did you mean 'minimize'?",
    ),
    ({"outputs": GOAL + "\nx = {}"}, "both a variable and an output"),
    ({"outputs": GOAL + "\ng = { equals = 4 }"}, "outputs.g: equals needs a tolerance"),
    ({"outputs": GOAL + "\ng = { min = 4, max = 1 }"}, "swap them"),
    ({"outputs": GOAL + "\ng = { max = nan }"}, "max must be a finite number"),
    ({"outputs": GOAL + '\ng = { formula = "h" }\nh = { formula = "g" }'}, "go in a circle"),
    ({"outputs": GOAL + '\ng = { formula = "f *" }'}, "outputs.g.formula: it ends where"),
    ({"outputs": GOAL + "\ng = { pattern = '(' }"}, "outputs.g.pattern: not a valid regular expression"),
    ({"outputs": GOAL + "\ng = { pattern = 'g = .*' }"}, "exactly one group"),
    ({"outputs": GOAL + '\ng = { pattern = "g\\s+(.*)" }'}, "in single quotes"),
    ({"outputs": GOAL + "\ng = { file = '../out' }"}, "within the run's folder"),
    ({"outputs": GOAL + "".join(f"\ng{i} = {{}}" for i in range(1000))}, "at most 1,000"),
    ({"command": 'command = "solver {{ x }}"'}, "simulation.command must be a list"),
    (
        {"command": 'command = ["echo", "{{ xx }}"]'},
        "simulation.command[1] uses 'xx', which is not a variable. Did you mean 'x'?",
    ),
    ({"command": 'command = ["echo", "{{ x "]'}, "simulation.command[1], line 1"),
    ({"command": 'command = ["echo", "{{ x.__class__.__mro__ }}"]'}, "unsafe"),
    ({"command": 'function = "model.py"'}, '"model:simulate"'),
    ({"simulation": 'function = "a:b"'}, "either command"),
    ({"simulation": 'templates = ["sin.py"]'}, "Did you mean 'sim.py'?"),
    ({"simulation": 'files = ["."]'}, "holds the study's own results"),
    ({"simulation": 'stdin = "deck"'}, "simulation.stdin: the run's folder will have no 'deck'"),
    ({"command": 'command = ["echo", "{{ x^2 }}"]'}, "write a power as **"),
    ({"simulation": "timeout = -1"}, "simulation.timeout must be a time above zero"),
    ({"simulation": "fail_on = ['error|']"}, "every run would fail"),
    ({"simulation": 'protocol = "dacota"'}, "Did you mean 'dakota'?"),
    ({"simulation": "[cluster]"}, "give either scheduler"),
    ({"simulation": '[cluster]\nkind = "slurn"'}, "Did you mean 'slurm'?"),
    ({"simulation": SLURM + 'qeue = "short"'}, "cluster.qeue: unknown key. Did you mean 'queue'?"),
    ({"simulation": '[cluster]\nkind = "pbs"\nmemory = "1GB"'}, "cluster.walltime must be given"),
    ({"simulation": f'timeout = "2h"\n{SLURM}'}, "must be longer than simulation.timeout"),
]


@pytest.mark.parametrize(("mistake", "said"), MISTAKES, ids=[said[:40] for _, said in MISTAKES])
def test_a_mistake_is_refused_with_the_file_the_key_and_the_mend(project, cli, mistake, said):
    project.study(**mistake)
    with pytest.raises(InputError, match=r"^study\.toml: ") as error:
        cli("run")
    assert said in str(error.value)
    assert not project.results.exists()


def test_a_mistake_ends_the_command_with_code_2(project):
    project.study(budget=0)
    assert project("run", expect=2).stderr == "Error: study.toml: budget must be at least 1, not 0.\n"
    assert "Did you mean 'study.toml'" in project.call("status", "stduy.toml", expect=2).stderr
    assert "--budget" in project("run", "--budget", "0", expect=2).stderr


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_files_saved_on_windows(project, cli, encoding):
    project.study(
        budget=1,
        variables='"größe" = { min = 0, max = 4, start = 3 }',
        command='command = ["cat", "deck"]',
        simulation='templates = ["deck.j2"]',
    )
    project.write("deck.j2", "f = {{ größe }}\n")
    for path in (project.folder / "study.toml", project.folder / "deck.j2"):
        path.write_bytes(f"\ufeff{path.read_text('utf-8')}".replace("\n", "\r\n").encode(encoding))
    cli("run")
    (best,) = json.loads(cli("best", "--json"))
    assert (best["variables"], best["outputs"], best["caveats"]) == ({"größe": 3}, {"f": 3}, [])


def test_a_study_file_in_the_western_code_page(project, cli):
    project.study(variables='"größe" = { min = 0, max = 4 }', command=None)
    (path := project.folder / "study.toml").write_bytes(path.read_text(encoding="utf-8").encode("cp1252"))
    assert "größe" in cli("ask")


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("name", ["study.toml", "deck.j2"])
def test_a_wide_encoding_that_is_not_recognized_is_refused(project, cli, name, encoding):
    project.study(simulation='templates = ["deck.j2"]')
    project.write("deck.j2", "{{ x }}")
    (path := project.folder / name).write_bytes(path.read_text(encoding="utf-8").encode(encoding))
    with pytest.raises(InputError, match="as UTF-8"):
        cli("check")


def test_a_template_in_a_code_page_keeps_its_bytes(project, cli):
    project.study(budget=1, simulation='templates = ["deck.j2"]')
    (project.folder / "deck.j2").write_bytes(b"\xb5m {{ run_id }}")
    cli("run")
    assert (project.results / "runs" / "000001" / "deck").read_bytes() == b"\xb5m 1"


scalars = st.sampled_from(
    [
        "0",
        "-1",
        "1",
        "2.5",
        "1e308",
        "-1e308",
        "1" + "0" * 400,
        "nan",
        "inf",
        "true",
        '""',
        '"x"',
        '"\\u0000"',
        "'{{ x }}'",
        "'('",
        '"1m"',
        "1979-05-27",
    ]
)
values = (
    scalars
    | st.lists(scalars, max_size=3).map(lambda items: f"[{', '.join(items)}]")
    | scalars.map("{{ name = {} }}".format)
)


def entries(keys, separator):
    return st.dictionaries(st.sampled_from(keys.split()), values, max_size=2).map(
        lambda chosen: "".join(f"{separator}{key} = {value}" for key, value in chosen.items())
    )


@settings(max_examples=400)
@given(
    st.one_of(
        entries("workers method noisy rules target time_limit stall", "\n").map(lambda text: {"top": text}),
        entries("min max start log integer values choices", ", ").map(
            lambda text: {"variables": f"x = {{ {text[2:]} }}"}
        ),
        entries("goal min max equals tolerance formula file pattern key", ", ").map(
            lambda text: {"outputs": f"{GOAL}\ng = {{ {text[2:]} }}"}
        ),
        entries(
            "function protocol templates files environment stdin timeout exit_codes fail_on keep", "\n"
        ).map(lambda text: {"simulation": text}),
        st.text(max_size=30).map(lambda text: {"command": f"{COMMAND}\n{text}"}),
    )
)
def test_any_file_is_either_usable_or_refused_cleanly(project, parts):
    project.study(**parts)
    with suppress(InputError):
        study = load(project.folder / "study.toml")
        build(study)
        assert study.problem.allows(make_plan(study).first_design())
