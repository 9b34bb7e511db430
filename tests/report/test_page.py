"""The report in a real browser."""

import json

import numpy as np
import pytest
from support import BOWL, GOAL, bowl, limited

import parsimo
from parsimo.methods import GSSOMA


def headings(page):
    return page.locator("h2").all_inner_texts()


def test_a_whole_report_on_a_narrow_screen(project, opened):
    variables = "x = { min = 0.0, max = 1.0, start = 0.9 }\ny = { min = 0.0, max = 1.0, start = 0.9 }"
    script = f"if run in (3, 4):\n    sys.exit('diverged')\n{BOWL}\nprint('g =', x)"
    project.study(script, budget=25, variables=variables, outputs=GOAL + "\ng = { min = 0.5 }")("run")
    project("report")
    with opened(project.folder / "study.html", 380) as page:
        assert headings(page) == [
            "The answer",
            "Should I go on?",
            "What holds it back",
            "What matters",
            "What if",
            "Failures",
            "The designs side by side",
            "The workers' time",
            "Inside the method",
        ]
        answer, (best,) = page.inner_text("#answer"), project.best()
        assert f"study.parsimo/runs/{best['id']:06}" in answer
        assert f"{best['outputs']['f']:.6g}" in answer
        assert "from 0.45" in answer
        assert "g ≥ 0.5" in page.inner_text("#constraints")
        assert "exit code 1: diverged" in page.inner_text("#failures")


def test_an_empty_a_failed_and_a_running_study(project, opened):
    report = project.folder / "out.html"
    project.study("sys.exit('no licence')", budget=2)("report", "-o", report)
    with opened(report) as page:
        assert "No run has finished yet" in page.inner_text("body")
    project("run", expect=1)
    project("report", "-o", report)
    with opened(report) as page:
        assert headings(page)[:-1] == ["The answer", "Should I go on?", "Failures", "The workers' time"]
    project.script(f"time.sleep(600 * (run > 3))\n{BOWL}")
    project.start()
    project.wait_for_calls(4)
    project("report", "-o", report)
    with opened(report) as page:
        assert "1 of 2 runs done, 0 failed, 1 pending" in page.inner_text("header")
    assert "not a report" in project("report", "-o", "study.toml", expect=2).stderr


def test_users_text_stays_text(opened, tmp_path):
    nasty = ["</script><script>alert(1)</script>", "<img src=x onerror=alert(2)>", "<a href='x'>b</a>%{y}"]
    bounds = {nasty[0]: (0, 1), nasty[2]: parsimo.Choice(nasty)}

    def objective(design):
        if design[nasty[2]] == nasty[0] and design[nasty[0]] > 0.7:
            raise ValueError(nasty[1])
        return design[nasty[0]]

    result = parsimo.minimize(objective, bounds, budget=40, seed=1, method="ga")
    with opened(result.report(tmp_path / "r.html", title=nasty[1])) as page:
        assert page.title() == nasty[1]
        assert nasty[0] in page.inner_text("#answer")
        assert nasty[2] in page.locator("#matters svg text").all_text_contents()
        assert nasty[0] in page.inner_text("#what-if")
        assert nasty[1] in page.inner_text("#failures")
        assert page.locator("img, a").count() == 0


def test_a_papers_diagnostics_are_plotted(opened, tmp_path):
    method = GSSOMA(population=8, elites=1, database_generations=2)
    result = parsimo.minimize(bowl, [(0, 1)] * 3, budget=150, seed=1, method=method)
    with opened(result.report(tmp_path / "r.html")) as page:
        assert "Weights in the ensemble" in page.inner_text("#diagnostics")
        weights = json.loads(
            page.evaluate("JSON.stringify(document.querySelector('#diagnostics .plot').data)")
        )
        assert sum(trace["y"][0] for trace in weights) == pytest.approx(1, abs=1e-3)


def test_ten_thousand_evaluations_make_a_small_page(opened, tmp_path):
    study, x = parsimo.Study([(0, 1)] * 20, budget=1), np.random.default_rng(0).random((10_000, 20))
    study.add(x, [None if each[0] > 0.9 else bowl(each) for each in x])
    path = study.result().report(tmp_path / "r.html")
    assert path.stat().st_size < 6_000_000
    with opened(path) as page:
        assert page.locator("svg *").count() < 10_000


def test_the_best_curve_is_drawn_over_the_starts_and_the_rest(project, opened):
    project.study(
        "for t in (1, 10, 100, 1000):\n    print(t, x * t * p['k'])",
        top="[cases]\nhot = { k = 1 }\ncold = { k = 2 }",
        variables="x = { min = 0.0, max = 1.0, start = 0.1 }",
        outputs="f = { goal = 'maximize', formula = 'x' }\n"
        "gain = { max = 1500, unit = '<b>dB', column = 2, against = 1 }",
    )("run")
    project("report")
    x = project.best()[0]["variables"]["x"]
    with opened(project.folder / "study.html") as page:
        plots = page.locator(".plot", has_text="<b>dB")
        assert plots.count() == 2
        others, start, best, limit = plots.last.evaluate("plot => plot.data.map(trace => trace.y)")
        assert others.count(None) == 4
        assert start[:4] == pytest.approx([0.2, 2, 20, 200])
        assert best[:4] == pytest.approx([2 * x * t for t in (1, 10, 100, 1000)], rel=1e-5)
        assert limit == [1500, 1500]


def test_a_page_that_cannot_be_written_whole_leaves_the_old_one(project):
    project.study(budget=2)("run")
    project("report")
    before = {path: path.read_bytes() for path in project.folder.glob("*.html")}
    cramped = limited(FSIZE=200_000)
    assert "cannot write" in project("report", expect=2, **cramped).stderr
    assert {path: path.read_bytes() for path in project.folder.glob("*.html")} == before


def test_a_fit_with_a_coarse_level(project, opened):
    project.write("m.csv", "0.5,0.8,0.05\n1,0.85,0.05\n2,1.2,0.1\n")
    levels = "[fidelity]\ncoarse = { cost = 0.2, bias = 0.02 }\nfine = { cost = 1, bias = 0 }"
    outputs = '"<b>c" = { column = 2, against = 1, match = "m.csv" }'
    script = "for t in range(3):\n    print(t, x * t + y + p['bias'])"
    project.study(script, budget=9, top=levels, outputs=outputs)("run")
    with opened(parsimo.load(project.folder / "study.toml").report(project.folder / "fit.html")) as page:
        assert "runs by cost" in page.inner_text("header")
        assert page.locator("#fit figcaption").all_inner_texts() == [
            "<b>c: measured and fitted",
            "<b>c: residuals",
        ]
        assert page.locator("#fit .plot").first.locator(".point").count() == 3
        assert f"{project.best()[0]['standard_errors']['x']:.2g}" in page.inner_text("#fit .errors")
        assert "cost, in fine runs" in page.inner_text("#convergence")


def test_a_narrow_range_keeps_its_digits_in_ticks_hovers_and_sliders(opened, tmp_path):
    def objective(x):
        if x[0] > 1575420070:
            raise ValueError("out of lock")
        return 1e9 + abs(x[0] - 1575420037.3)

    bounds = [(1575420000, 1575420100)]
    result = parsimo.minimize(objective, bounds, x0=[1575420037.3], budget=25, method="lhs", seed=1)
    with opened(result.report(tmp_path / "report.html")) as page:
        assert page.input_value(".slider input[type=text]") == "1575420037.3"
        assert float(page.inner_text(".estimate").split()[0]) == pytest.approx(1e9, abs=10, rel=0)
        for ticks in ("#failures .xtick", "#convergence .ytick"):
            labels = page.locator(ticks).all_text_contents()
            assert len(set(labels)) == len(labels) > 1
        page.evaluate(
            "Plotly.Fx.hover(document.querySelector('#failures .plot'), [{curveNumber: 0, pointNumber: 0}])"
        )
        assert "1575420037.3" in page.text_content("#failures .hovertext")
