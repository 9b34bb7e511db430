"""The page as a place to decide: on a desk, on paper, on a phone, and in Firefox."""

import io
import re

import numpy as np
import pytest
from support import Project

import parsimo

VARIABLES = """
    x = { min = 0.0, max = 1.0, start = 0.5 }
    y = { min = 0.0, max = 1.0 }
    kind = { choices = ["=scroll", "piston"] }
"""
OUTPUTS = """
    cost = { goal = "minimize", unit = "k€" }
    loss = { goal = "minimize" }
    noise = { max = 0.9 }
    lift = {}
"""
ROWS = "#front tbody tr:visible"


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """A front of 31 designs, of which the first lies far from the rest."""
    project = Project(tmp_path_factory.mktemp("pump")).study(
        variables=VARIABLES, outputs=OUTPUTS, command=None
    )
    rng, rows = np.random.default_rng(0), ["x,y,kind,cost,loss,noise,lift"]
    for x, y in [*((i / 30 * 0.9, 0) for i in range(31)), *(rng.random((30, 2)) * [0.8, 0.5] + [0.05, 0.4])]:
        loss = 3 - x + y + 40 * (x == 0)
        rows.append(f'{x},{y},{"piston" if x > 0.5 else "=scroll"},{10 + x},{loss},{x},"[0, {x}, {2 * x}]"')
    project.write("old.csv", "\n".join(rows))
    project("import", "old.csv")
    project("report")
    return project.folder / "study.html"


def runs(page):
    return [int(each) for each in page.locator(f"{ROWS} td:first-child").all_inner_texts()]


def test_the_table_is_sorted_filtered_and_copied(opened, report):
    with opened(report) as page:
        assert runs(page) == list(range(1, 32))
        page.click("#front th:has-text('loss')")
        assert runs(page) == list(range(31, 0, -1))
        page.get_by_label("Filter cost").fill("<10.55")
        page.get_by_label("Filter x").fill("0.4 to 1")
        assert runs(page) == [19, 18, 17, 16, 15]
        page.get_by_label("Filter kind").fill("scr")
        page.wait_for_function(
            "() => document.querySelector('#front-plots .plot').data[1].selectedpoints?.length === 3"
        )
        page.context.grant_permissions(["clipboard-read", "clipboard-write"])
        page.click("#copy")
        page.wait_for_selector("#front-count:has-text('Copied 3')")
        header, first, *_ = (
            each.split("\t") for each in page.evaluate("navigator.clipboard.readText()").splitlines()
        )
        assert header == ["run", "cost [k€]", "loss", "noise", "x", "y", "kind"]
        assert first == ["17", "10.48", "2.52", "0.48", "0.48", "0", "'=scroll"]
        assert len(page.inner_text("#design .variables").splitlines()) == 4


def test_the_plot_is_coloured_named_and_not_flattened(opened, report):
    with opened(report) as page:
        plot = page.locator("#front-plots .plot")
        assert plot.locator(".legendtext").all_text_contents()[1:] == ["kind = =scroll", "kind = piston"]
        assert plot.evaluate("plot => plot.layout.yaxis.range[1]") < 4
        assert "1 design far from the rest" in page.inner_text("#front-plots")
        plot.evaluate("plot => Plotly.Fx.hover(plot, [{curveNumber: 2, pointNumber: 0}])")
        assert re.match(r"run 18cost \[k€\]: 10\.51loss: 2\.49", plot.locator(".hovertext").text_content())
        page.click(f"{ROWS} >> nth=0")
        page.wait_for_selector("body[data-picked='1']")
        assert plot.evaluate("plot => plot.layout.yaxis.range[1]") > 43


def test_the_whole_page_follows_a_pick(opened, report):
    with opened(report) as page:
        assert "It is the default, as" in page.inner_text("#design")
        assert "noise ≤" not in page.inner_text("#constraints")
        box = page.locator("#front-plots .trace").nth(2).locator(".point").last.bounding_box()
        page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2, delay=50)
        page.wait_for_selector("body[data-picked='31']")
        assert "parsimo choose study.toml 31" in page.inner_text("#design")
        assert page.inner_text("#front [aria-selected] td") == "31"
        assert "noise ≤ 0.9" in page.inner_text("#constraints")
        assert page.get_by_label("Value of x").input_value() == "0.9"
        assert page.get_by_label("Value of kind").input_value() == "piston"
        assert page.locator("#what-if .simulated").all_inner_texts()[:2] == ["Run 31", "10.9"]
        for section, first in (("curves", [0, 0.9, 1.8]), ("parallel", [0.9, 0, 0.75])):
            trace = page.locator(f"#{section} .plot").evaluate(
                "plot => plot.data.find(each => each.meta == 'picked')"
            )
            assert (trace["name"], trace["y"][:3]) == ("run 31", first)


@pytest.mark.parametrize("paper", ["A4", "Letter"])
def test_it_prints_whole(opened, report, paper):
    pdfminer = pytest.importorskip("pdfminer.high_level")
    with opened(report, 1280) as page:
        headings = page.locator("h2").all_inner_texts()
        sheets = list(pdfminer.extract_pages(io.BytesIO(page.pdf(format=paper))))
        page.wait_for_function("() => document.querySelector('#convergence .main-svg').clientWidth > 900")
    words = [[each for each in sheet if hasattr(each, "get_text")] for sheet in sheets]
    texts = [[" ".join(each.get_text().split()) for each in boxes] for boxes in words]
    assert any("10.9" in text and "31" in text for text in map(" ".join, texts))  # the table's last row
    for sheet, boxes in zip(sheets, words, strict=True):
        assert max(each.x1 for each in boxes) < sheet.width - 30
        assert min(boxes, key=lambda each: each.y0).get_text().strip() not in headings
    # A heading has its plot on the same sheet, up to the last tick or axis.
    for heading, last in (("Should I go on?", "60"), ("The designs side by side", "loss")):
        assert [last in text for text in texts if heading in text] == [True]


def test_a_swipe_over_a_plot_scrolls_a_phone(opened, report):
    with opened(report, 380, has_touch=True, is_mobile=True) as page:
        plot = page.locator("#convergence .plot")
        plot.scroll_into_view_if_needed()
        box, top, view = (
            plot.bounding_box(),
            page.evaluate("scrollY"),
            plot.evaluate("plot => plot.layout.xaxis.range"),
        )
        touch, x, y = page.context.new_cdp_session(page), box["x"] + 150, box["y"] + 250
        for step, kind in enumerate(["touchStart", *["touchMove"] * 10]):
            touch.send(
                "Input.dispatchTouchEvent",
                {"type": kind, "touchPoints": [{"x": x + step, "y": y - 15 * step}]},
            )
        touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
        page.wait_for_function(f"() => scrollY > {top} + 50")
        assert plot.evaluate("plot => plot.layout.xaxis.range") == view


def test_it_works_in_firefox(firefox, report):
    firefox.open(report)
    count = "return document.querySelectorAll('{}').length"
    assert firefox.run(count.format(".plot")) == firefox.run(count.format(".plot:has(.main-svg .trace)")) > 4
    firefox.run("document.querySelector('#front tbody tr:last-child td').click()")
    firefox.wait_for("body[data-picked='31']")
    assert "choose study.toml 31" in firefox.run("return document.getElementById('design').innerText")
    assert float(
        firefox.run("return document.querySelector('#what-if tbody').dataset.value")
    ) == pytest.approx(10.9)


def test_a_front_of_500_among_5000_runs_makes_a_page_under_10_mb(tmp_path):
    study, x = (
        parsimo.Study([(0, 1)] * 12, budget=1, n_objectives=3),
        np.random.default_rng(0).random((5000, 12)),
    )
    study.add(x, [np.append(each[:2], 2 - each[:2].sum()) + 3 * (row >= 500) for row, each in enumerate(x)])
    page = study.result().report(tmp_path / "r.html").read_bytes()
    assert page.count(b'<tr tabindex="0"') == 500
    assert len(page) < 10_000_000


def test_a_value_that_a_variable_cannot_have_is_refused_beside_its_field(opened, tmp_path):
    bounds = {"d": parsimo.Values([12, 16, 20]), "t": parsimo.Real(1e-9, 1, log=True)}
    result = parsimo.minimize(lambda it: it["d"] * it["t"], bounds, budget=15, method="lhs", seed=1)
    with opened(result.report(tmp_path / "r.html")) as page:
        for name, typed, said in (
            ("d", "14", "one of 12, 16, 20"),
            ("t", "-1", "a number from 1e-09 to 1.0"),
        ):
            before = (field := page.get_by_label(f"Value of {name}")).input_value()
            field.fill(typed)
            field.press("Enter")
            assert field.locator("+ .refusal").inner_text() == f'"{typed}" is not {said}.'
            assert field.input_value() == before
        for ticks in (page.locator(f"#matters .{side}tick text").all() for side in "xy"):
            boxes = [each.bounding_box() for each in ticks]
            assert not any(a is not b and overlap(a, b) for a in boxes for b in boxes)


def overlap(a, b):
    return all(
        a[at] < b[at] + b[size] and b[at] < a[at] + a[size] for at, size in (("x", "width"), ("y", "height"))
    )
