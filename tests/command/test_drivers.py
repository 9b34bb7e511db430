"""Drivers written for Dakota and NOMAD, which know nothing of Parsimo."""

import re

import pytest

VARIABLES = """
    gauge = { values = [0.5, 1.5], start = 1.5 }
    alloy = { choices = ["mild steel", "brass"], start = "mild steel" }
    ribs = { min = 1, max = 9, integer = true, start = 4 }
    width = { min = 0, max = 1, start = 0.25 }
"""
OUTPUTS = 'span = { equals = 4.0, tolerance = 0.1 }\nstress = { max = 0.0 }\nmass = { goal = "minimize" }'
STANDARD = """\
4 variables
2.5000000000000000e-01 width
4 ribs
mild steel alloy
1.5000000000000000e+00 gauge
3 functions
1 ASV_1:mass
1 ASV_2:stress
1 ASV_3:span
1 derivative_variables
1 DVV_1:width
0 analysis_components
1 eval_id
0 metadata
"""


def driver(project, body, protocol, *, arguments="", keys="", **study):
    project.write("driver", f"#!/bin/sh\n{body}\n").chmod(0o755)
    study = {"variables": VARIABLES, "outputs": OUTPUTS, "budget": 1} | study
    project.study(
        command=f'command = ["./driver"{arguments}]', simulation=f'protocol = "{protocol}"\n{keys}', **study
    )
    project("run")
    return project.results / "runs" / "000001"


def test_dakota_groups_the_variables_and_orders_the_responses(project):
    folder = driver(project, 'cp "$1" seen; printf "1.25D+01 mass -0.3\\n4 span" > "$2"', "dakota")
    assert re.sub(r"(?m)^ +", "", (folder / "seen").read_text()) == STANDARD
    assert project.best()[0]["outputs"] == {"mass": 12.5, "stress": -0.3, "span": 4}


def test_aprepro_and_names_placed_in_the_command(project):
    body = '[ $# = 2 ] && cp "$DAKOTA_PARAMETERS_FILE" seen && cmp "$2" seen && echo 1 -2 4 [ 7 ] > "${1#-o}"'
    lines = (
        driver(project, body, "dakota-aprepro", arguments=', "-o{RESULTS}", "{PARAMETERS}"') / "seen"
    ).read_text()
    entries = [
        re.fullmatch(r" {20}\{ (\S+) += +(.+) \}\n", line).groups()
        for line in lines.splitlines(keepends=True)
    ]
    assert entries[:4] == [
        ("DAKOTA_VARS", "4"),
        ("width", "2.5000000000000000e-01"),
        ("ribs", "4"),
        ("alloy", '"mild steel"'),
    ]
    tags = [tag for tag, _ in entries if tag.startswith("DAKOTA")]
    assert tags == [
        f"DAKOTA_{each}" for each in ("VARS", "FNS", "DER_VARS", "AN_COMPS", "EVAL_ID", "METADATA")
    ]
    assert project.best()[0]["outputs"] == {"mass": 1, "stress": -2, "span": 4}


def test_dakota_failures(project):
    body = """case $PARSIMO_ID in
        1) echo 1 -1 4 > $2;; 2) echo '  FAILED: mesh' > $2;; 3) echo 1 -1 > $2;; 4) echo 1 -1 4 > $2; exit 1;;
        5) ;; 6) echo NaN -1 4 > $2;; 7) echo mass 1 -1 4 > $2;; esac"""
    driver(project, body, "dakota", budget=7)
    assert [row["reason"] for row in project.rows()] == [
        "",
        "the driver reported FAILED: mesh",
        "results.out has 2 values for the outputs mass, stress, span",
        "exit code 1",
        "the driver did not write results.out",
        "mass: 'NaN' is not a finite number",
        "results.out has 'mass' where a number belongs",
    ]


def test_exit_codes_says_what_else_a_driver_may_end_with(project):
    driver(project, "echo 1 -1 4 > $2; exit $PARSIMO_ID", "dakota", keys="exit_codes = [0, 1]", budget=2)
    assert [row["reason"] for row in project.rows()] == ["", "exit code 2"]


def test_labels_that_are_the_studys_names_count(project):
    printed = [
        "4 span -1 stress 7 mass",
        "-1 Stress: 7 MASS 4 span",
        "7 f -1 c 4 c",
        "7 mass -1 c1 4",
        "-1 stress 7 f 4 span",
        "7 mass -1 mass 4 span",
    ]
    body = "".join(f"{id}) echo {line} > $2;; " for id, line in enumerate(printed, 1))
    driver(project, f"case $PARSIMO_ID in {body} esac", "dakota", budget=6)
    rows = project.rows()
    assert [(row["mass"], row["stress"], row["span"]) for row in rows[:4]] == [("7.0", "-1.0", "4.0")] * 4
    assert "has the label stress, but the order is mass, stress, span" in rows[4]["reason"]
    assert rows[5]["reason"] == "results.out has several values with the label mass"


def test_nomad_reads_the_first_line_in_the_files_order(project):
    body = """cp "$1" seen; case $PARSIMO_ID in
        1) echo 4 -0.3 12.5; echo 9 9 9;; 2) echo 4 -1 1; exit 1;;
        3) echo banner; echo 4 -1 1;; 4) echo 4 -1 20 > "$1.output";; esac"""
    folder = driver(project, body, "nomad", variables=re.sub("alloy.*", "", VARIABLES), budget=4)
    assert (folder / "seen").read_text() == "1.5 4 0.25\n"
    assert [(row["status"], row["mass"]) for row in project.rows()] == [
        ("ok", "12.5"),
        ("failed", ""),
        ("failed", ""),
        ("ok", "20.0"),
    ]


@pytest.mark.parametrize(
    ("protocol", "variables", "said"),
    [
        ("nomad", VARIABLES, "takes only numbers"),
        ("dakota", '"a b" = { min = 0, max = 1 }', "cannot hold spaces"),
    ],
)
def test_what_a_protocol_cannot_carry_is_refused(project, protocol, variables, said):
    project.study(variables=variables, simulation=f'protocol = "{protocol}"')
    assert said in project("run", expect=2).stderr


def test_uncertain_and_state_variables_and_constants_follow_the_design(project):
    variables = (
        VARIABLES
        + 'load = { min = 2.5, max = 2.5, category = "state" }\nwind = { values = [3], category = "uncertain" }'
    )
    top = "[constants]\nmesh = 'fine'\nrho = 1.25"
    folder = driver(project, 'cp "$1" seen; echo 1 -1 4 > "$2"', "dakota", variables=variables, top=top)
    tags = [line.split()[-1] for line in (folder / "seen").read_text().splitlines()]
    assert tags[1:9] == ["width", "ribs", "alloy", "gauge", "wind", "load", "rho", "mesh"]
    assert [tag for tag in tags if tag.startswith("DVV")] == ["DVV_1:width"]
    project.edit(', category = "state"', "")
    assert 'category = "design" if the driver expects it ahead of gauge' in project("run", expect=2).stderr


@pytest.mark.parametrize(
    ("arguments", "keys", "seen"),
    [
        (', "{PARAMETERS}"', "verbatim = false", "params.in params.in results.out"),
        (', "-v"', "verbatim = true", "-v"),
    ],
)
def test_verbatim_decides_whether_the_names_are_appended(project, arguments, keys, seen):
    folder = driver(
        project, 'echo "$@" > seen; echo 1 -1 4 > results.out', "dakota", arguments=arguments, keys=keys
    )
    assert (folder / "seen").read_text() == f"{seen}\n"


def test_copied_and_linked_files_land_flat_and_helpers_are_on_the_path(project):
    project.write("templatedir/helper.sh", "#!/bin/sh\ncat a.dat b.dat; other.sh").chmod(0o755)
    project.write("other.sh", "#!/bin/sh\necho 4").chmod(0o755)
    shared = [project.write(f"data/{name}.dat", text) for name, text in (("a", "1 "), ("b", "-1 "))]
    before = [(path.read_bytes(), path.stat().st_mtime_ns) for path in shared]
    keys = 'copy_files = ["templatedir/*"]\nlink_files = ["data/?.dat"]'
    folder = driver(project, 'helper.sh > "$2"', "dakota", keys=keys)
    assert project.best()[0]["outputs"] == {"mass": 1, "stress": -1, "span": 4}
    assert [(folder / name).is_symlink() for name in ("helper.sh", "a.dat")] == [False, True]
    assert [(path.read_bytes(), path.stat().st_mtime_ns) for path in shared] == before


@pytest.mark.parametrize("command", ['["$sh bb.sh"]', '["$sh", "bb.sh"]', '["sh", "bb.sh"]'])
def test_nomad_finds_the_words_of_its_command_beside_the_study(project, command):
    project.write("bb.sh", 'cut -d " " -f 1 "$1"')
    project.study(budget=1, command=f"command = {command}", simulation='protocol = "nomad"')("run")
    assert project.rows()[0]["f"] == project.rows()[0]["x"]


def test_a_tabular_file_has_strings_with_spaces_and_ten_digits(project):
    variables = f"""
        alloy = {{ choices = ["cast", "cast iron"] }}
        gauge = {{ values = [{1 / 3}, 1] }}
        width = {{ min = 0, max = {2 / 3} }}
    """
    project.study(variables=variables, command=None)
    rows = "1 NO_ID cast iron 0.3333333333 0.6666666667 5\n2 NO_ID cast 1 0.5 7\n"
    project("import", project.write("tabular.dat", f"%eval_id interface alloy gauge width f\n{rows}"))
    assert project.best()[0]["variables"] == {"alloy": "cast iron", "gauge": 1 / 3, "width": 2 / 3}
