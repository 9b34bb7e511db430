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


def driver(project, body, protocol, *, arguments="", **study):
    project.write("driver", f"#!/bin/sh\n{body}\n").chmod(0o755)
    study = {"variables": VARIABLES, "outputs": OUTPUTS, "budget": 1} | study
    project.study(
        command=f'command = ["./driver"{arguments}]', simulation=f'protocol = "{protocol}"', **study
    )
    project("run")
    return project.results / "runs" / "000001"


def test_dakota_groups_the_variables_and_orders_the_responses(project):
    folder = driver(project, 'cp "$1" seen; printf "1.25D+01 mass -0.3\\n4 span" > "$2"; exit 3', "dakota")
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
        1) echo 1 -1 4 > $2;; 2) echo '  FAILED: mesh' > $2;; 3) echo 1 -1 > $2;; 4) echo 1 -1 4 > $2; exit 255;;
        5) ;; 6) echo NaN -1 4 > $2;; 7) echo mass 1 -1 4 > $2;; esac"""
    driver(project, body, "dakota", budget=7)
    assert [row["reason"] for row in project.rows()] == [
        "",
        "the driver reported FAILED: mesh",
        "results.out has 2 values for the outputs mass, stress, span",
        "exit code 255",
        "the driver did not write results.out",
        "mass: 'NaN' is not a finite number",
        "results.out has 'mass' where a number belongs",
    ]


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
