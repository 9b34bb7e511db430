"""`report --watch`, beside a real run."""

import pytest
from support import GATED, PARSIMO, PATIENCE, wait_until
from typer.testing import CliRunner

from parsimo.cli.commands import app

WATCH = (*PARSIMO, "report", "study.toml", "--watch")


def test_an_open_page_follows_a_run_to_its_end_and_keeps_the_readers_place(project, opened):
    project.study(GATED, budget=14, top='method = "lhs"')
    for run in range(1, 13):
        project.write(f"go {run}", "")
    project.start()
    project.wait_for_calls(13)
    watcher, beacon = project.start(program=WATCH), project.folder / "study.html.js"
    wait_until(beacon.exists)
    with opened(project.folder / "study.html", is_watched=True) as page:
        page.get_by_label("Value of x").fill("0.125")
        page.keyboard.press("Enter")
        page.get_by_label("Value of y").press_sequentially("7")
        page.keyboard.press("Backspace")  # an edit that is undone holds no update back
        page.locator("#slider-2").focus()
        plot = page.locator("#convergence .plot")
        plot.evaluate("plot => Plotly.relayout(plot, {'xaxis.range[0]': 2, 'xaxis.range[1]': 5})")
        plot.evaluate("plot => Plotly.restyle(plot, {visible: 'legendonly'}, 1)")
        top = "document.getElementById('matters').getBoundingClientRect().top"
        page.evaluate(f"scrollBy(0, {top} + 40)")
        project.write("go 13", "")
        page.wait_for_selector("body[data-drawn] header:has-text('13 of 14')")
        assert "Running." in page.inner_text("header")
        project.write("go", "")
        assert watcher.wait(PATIENCE) == 0
        page.wait_for_selector("body[data-drawn] header:has-text('14 of 14'):not(:has-text('Running'))")
        assert page.evaluate(top) == pytest.approx(-40, abs=1)
        assert page.get_by_label("Value of x").input_value() == "0.125"
        assert plot.evaluate("plot => [plot.layout.xaxis.range, plot.data[1].visible]") == [
            [2, 5],
            "legendonly",
        ]
        assert page.evaluate("document.activeElement.id") == "slider-2"
        assert page.locator("#following").count() == 0
    assert not beacon.exists()


@pytest.mark.parametrize("ending", ["terminate", "kill"])
def test_a_page_says_when_it_is_no_longer_updated(project, opened, ending):
    project.study(GATED).start()
    project.wait_for_calls(1)
    watcher = project.start(program=WATCH)
    wait_until((project.folder / "study.html.js").exists)
    with opened(project.folder / "study.html", is_watched=True) as page:
        assert "No longer" not in page.inner_text("header")
        getattr(watcher, ending)()
        page.wait_for_selector("#not-following:visible", timeout=PATIENCE * 1000)
        assert "Running" not in page.inner_text("header")


def test_it_waits_for_a_run_outlives_a_bad_edit_and_tidies_up_when_ended(project):
    project.study()
    watcher, page = project.start(program=WATCH), project.folder / "study.html"
    wait_until(lambda: "once a run begins" in project.log())
    project.edit("budget = 6", "budget = ")
    wait_until(lambda: "left as it was" in project.log())
    project.edit("budget = ", "budget = 7")
    wait_until(lambda: "0 of 7 runs" in page.read_text("utf-8"))
    watcher.terminate()
    watcher.wait(PATIENCE)
    assert 'id="following"' not in page.read_text("utf-8")
    assert not (project.folder / "study.html.js").exists()


def test_a_users_own_script_is_not_overwritten(project):
    script = project.study().write("study.html.js", "mine")
    refused = CliRunner().invoke(app, ["report", str(project.folder), "--watch"])
    assert "would overwrite" in str(refused.exception)
    assert script.read_text() == "mine"
