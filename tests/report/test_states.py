"""What the top of the page says of the study, and of what to do next."""

import html
import re

import numpy as np
import pytest
from support import BOWL, GATED

import parsimo


def part(project, pattern=r"<header>.*?</header>"):
    page = parsimo.load(project.folder).report(project.folder / "r.html").read_text("utf-8")
    return " ".join(html.unescape(re.sub(r"<[^>]*>", "", re.search(pattern, page, re.DOTALL)[0])).split())


@pytest.mark.parametrize(
    ("how", "said"),
    [
        (
            {"budget": 3},
            "Finished. The budget is spent. Raise the budget, and go on: parsimo run study.toml --budget 4",
        ),
        ({"top": "target = 9"}, "Finished. The target is reached."),
        ({"top": "time_limit = 0.001"}, "Stopped. The time limit was reached. Go on: parsimo run study.toml"),
        (
            {"script": "sys.exit('no licence')"},
            "Mend the cause of the failures below: parsimo check study.toml",
        ),
    ],
)
def test_how_a_study_has_ended(project, how, said):
    assert "Not started. Start it: parsimo run study.toml" in part(project.study(**how))
    project("run", expect=int("script" in how))
    assert said in part(project)


def test_a_running_and_a_killed_study(project):
    driver = project.study(GATED).start()
    project.wait_for_calls(1)
    assert re.search(r"No longer updated, as of .* The study was running then\. 0 of 6", part(project))
    driver.kill()
    driver.wait()
    assert re.search(
        r"Stopped\. It was interrupted or killed.*parsimo run study.toml .*1 begun and not", part(project)
    )


def test_a_study_by_hand(project):
    assert "parsimo ask study.toml -n 8 --output" in part(project.study(command=None))
    project("ask", "-n", 2)
    project("tell", 1, "f=3", "--notes", "<b>lumpy")
    assert "Waiting. 1 result is still to come." in (top := part(project))
    assert "simulation" not in top
    project("tell", 1, "f=0.3", "--correct")
    assert "<b>lumpyCorrected: f from 3 to 0.3." in part(project, r'<section id="notes">.*?</section>')


def test_a_cheaper_level_has_its_cost_and_is_in_view(project):
    levels = "[fidelity]\ncoarse = { cost = 0.25, bias = 7 }\nfine = { cost = 1, bias = 0 }"
    project.study(BOWL.replace("** 2)", "** 2 + p['bias'])"), budget=8, top=levels)("run")
    coarse = [float(row["f"]) for row in project.rows() if row["fidelity"] == "coarse"]
    assert f"coarse: {len(coarse)} runs, cost {len(coarse) / 4:g}" in part(project)
    axis = parsimo.load(project.folder).plot().layout.yaxis
    assert (10 ** axis.range[1] if axis.type == "log" else axis.range[1]) > np.median(coarse)


def test_exploring_puts_the_limited_output_first_and_names_the_rest(project):
    names = [f"o{i}" for i in range(7)]
    project.study(
        outputs="\n".join(f"{name} = {{ {'max = 1' * (name == 'o6')} }}" for name in names), command=None
    )
    rows = (
        ",".join(map(str, [x, y, *(x + i * y for i in range(7))]))
        for x, y in np.random.default_rng(0).random((15, 2))
    )
    project.write("old.csv", "\n".join([",".join(["x", "y", *names]), *rows]))
    project("import", "old.csv")
    matters = part(project, r'<section id="matters">.*?</section>')
    assert matters.startswith("What matters For o6")
    assert "Left out here: o5." in matters


def test_a_curve_over_decades_has_a_log_axis_and_the_measurements_heading(project):
    project.write("m.csv", "bias [V],amps\n" + "".join(f"{v},{10.0 ** (v - 8)}\n" for v in range(8)))
    outputs = 'amps = { column = 2, against = 1, match = "m.csv", log = true }'
    project.study("for v in range(8):\n    print(v, (x + 0.1) * 10.0 ** (v - 8))", budget=4, outputs=outputs)(
        "run"
    )
    figures = parsimo.load(project.folder).figures()
    for layout in (figures[name].layout for name in ("curve: amps", "fit: amps")):
        assert (layout.xaxis.title.text, layout.yaxis.type) == ("bias [V]", "log")
