"""In a real Jupyter kernel."""

import pytest
from support import PATIENCE

import parsimo

manager = pytest.importorskip("jupyter_client.manager")


@pytest.fixture(scope="module")
def kernel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("notebook")
    made = manager.KernelManager(transport="ipc", ip=str(folder / "k"))
    made.start_kernel(cwd=folder)
    (client := made.client()).start_channels()
    client.wait_for_ready(PATIENCE)

    def run(cell, interrupt_at=None):
        messages = []

        def hear(message):
            messages.append((message["msg_type"], message["content"]))
            if interrupt_at and interrupt_at in message["content"].get("text", ""):
                made.interrupt_kernel()

        client.execute_interactive(cell, output_hook=hear, timeout=PATIENCE, stop_on_error=False)
        return messages

    run("import sys, time, parsimo")
    yield run
    client.stop_channels()
    made.shutdown_kernel(now=True)


def shown(messages, kind, form):
    return [content["data"][form] for each, content in messages if each == kind]


def test_progress_is_one_line_and_the_result_is_a_table(kernel):
    messages = kernel("""
def pump(design):
    time.sleep(0.05)
    return design["<x>"], 1 - design["<x>"]
result = parsimo.minimize(pump, {"<x>": (0, 1)}, n_objectives=2, budget=12, seed=1)
result""")
    assert len(shown(messages, "display_data", "text/plain")) == 1
    updates = shown(messages, "update_display_data", "text/plain")
    assert len(updates) > 2
    assert updates[-1].startswith("12/12 done")
    (table,) = shown(messages, "execute_result", "text/html")
    assert (table.count("<tr>"), table.count("default")) == (13, 1)
    assert "&lt;x&gt;" in table
    assert not [each for each, _ in messages if each in ("stream", "error")]
    (figure,) = shown(kernel("result.plot()"), "display_data", "application/vnd.plotly.v1+json")[-1:]
    assert len(figure["data"][1]["x"]) == 12


@pytest.mark.parametrize("more", ["", ", study='kept'", ", study='side by side', workers=2"])
def test_an_interrupted_cell_loses_nothing(kernel, more):
    call = f"parsimo.minimize(slow, [(0, 1)], budget=50, callback=tell{more})"
    messages = kernel(
        f"""
def slow(x):
    time.sleep(0.2)
    return x[0]
done = []
def tell(trial):
    done.append(trial.id)
    print("three" * (len(done) == 3), flush=True)
{call}""",
        interrupt_at="three",
    )
    (error,) = (content for each, content in messages if each == "error")
    assert error["ename"] == "KeyboardInterrupt"
    assert "sys.last_value.result" in "".join(error["traceback"])
    kept = "len(done) >= 3 and set(done) <= {each.id for each in sys.last_value.result.history}"
    assert shown(kernel(kept), "execute_result", "text/plain") == ["True"]
    if more:
        resumed = kernel(
            f"n = len(sys.last_value.result.history); done = []\n{call.replace('50', 'n + 1')}\nlen(done)"
        )
        assert shown(resumed, "execute_result", "text/plain") == ["1"]


def test_every_plot_of_the_report_is_a_plotly_figure():
    def objective(x):
        return None if x[0] > 0.8 else [x[0], 1 - x[0] + x[1]]

    result = parsimo.minimize(objective, [(0, 1)] * 2, n_objectives=2, budget=30, seed=1)
    figures = result.figures()
    assert {
        "progress",
        "front: objective_1 against objective_0",
        "importance: objective_1",
        "failures",
        "designs",
    } <= figures.keys()
    assert result.plot() == figures["front: objective_1 against objective_0"]
    assert result.plot("progress") == figures["progress"]
    with pytest.raises(parsimo.InputError, match="'designs'"):
        result.plot("design")
