"""Makes the tables of docs/comparison.md and the README from the stored runs. The text outside the markers stays."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

import numpy as np
from measure import Logs, Runs, best_per_case, compare, estimate, load, log_speed_ups
from plan import (
    BASELINES,
    CPU_RIVALS,
    EIGHT_WORKERS,
    GRADIENTS,
    HERE,
    ONE_NUMBER,
    PAPERS,
    PEERS,
    RESULTS,
    SIDE_BY_SIDE,
    SLOW_PEERS,
    SPECIAL,
    STRUCTURED,
    UNSEEN,
    VERDICTS,
)

PAGE = HERE.parents[1] / "docs" / "comparison.md"
PAGES = (PAGE, HERE.parents[1] / "README.md")
BLOCK = re.compile(r"<!-- generated: (\S+) -->\n.*?<!-- end -->", re.DOTALL)
NAMES = {
    "botorch": "BoTorch",
    "cma-es": "CMA-ES",
    "coarse-first": "COBYQA, coarse first",
    "cobyla-nearby": "COBYLA from the start",
    "cobyqa-nearby": "COBYQA from the start",
    "composite-slsqp": "SLSQP on the parts",
    "dfo-ls": "DFO-LS",
    "egobox": "egobox",
    "l-bfgs-b-jac": "L-BFGS-B with gradients",
    "lq-cma-es": "lq-CMA-ES",
    "nevergrad-ngopt": "NGOpt",
    "nomad": "NOMAD",
    "optuna-gp": "Optuna GP",
    "optuna-tpe": "Optuna TPE",
    "py-bobyqa": "Py-BOBYQA",
    "pybads": "PyBADS",
    "pymoo": "pymoo",
    "pysot-dycors": "DYCORS",
    "random": "Random",
    "scipy-cobyla": "COBYLA",
    "scipy-cobyqa": "COBYQA",
    "scipy-least-squares": "SciPy's least_squares",
    "scipy-slsqp": "SLSQP",
    "slsqp-jac": "SLSQP with gradients",
    "slsqp-nearby": "SLSQP from the start",
}
LEADING = {verdict.suite: verdict.ours[0] for verdict in VERDICTS}
# Under noise only the end counts.
APART = ("noisy", SLOW_PEERS, *STRUCTURED, *(verdict.suite for verdict in SPECIAL))
TIMED = [verdict.suite for verdict in VERDICTS if verdict.suite not in APART]
HEADLINES = {  # by suite: its problems, and whether `auto` was tuned on them
    "unseen": ("8 kinds of problem from physics and engineering", "No"),
    "unseen-limits": ("4 more, with expensive constraints", "No"),
    "blends": ("60 random blends of standard test functions", "No, but similar ones"),
    "d10": ("The standard test functions of BBOB, in 10 variables", "Yes"),
    "fronts": ("Two or three goals", "Yes"),
    "simulators": ("XFoil, ngspice and nec2c", "Yes"),
    "mixed": ("Mostly integers", "Yes"),
    "fits": ("Curve fits, given each residual", "Partly"),
    "formulas": ("Goals that are a maximum or a product, given each term", "Partly"),
    "fidelity": ("Meshes, with a coarse one at a tenth of the price", "Partly"),
    "gradients": ("Smooth functions of 20 variables, with gradients", "No, but similar ones"),
    "warm": ("A good start, and 5 runs a variable", "No, but similar ones"),
}
LOSS = 0.8  # a case is listed as lost below this speed-up
MAX_LISTED = 12
Rows = Iterator[list[str]]


def ours(suite: str, solver: str = "") -> Runs:
    return load(RESULTS / suite / f"{solver or LEADING[suite]}.jsonl")


def peers(suite: str) -> dict[str, Runs]:
    return {NAMES[file.stem]: load(file) for file in sorted((PEERS / suite).glob("*.jsonl"))}


def strongest(runs: Runs, suite: str) -> tuple[str, dict[str, float]]:
    rows = {name: compare(runs, theirs) for name, theirs in peers(suite).items()}
    return min(rows.items(), key=lambda item: item[1]["speed_up"])


def tally(row: dict[str, float]) -> str:
    return f"{row['wins']} / {row['ties']} / {row['losses']}"


def headlines() -> Rows:
    yield ["Problems", "Used in development", "Best other optimizer", "Speed-up (95% interval)"]
    for suite, words in HEADLINES.items():
        name = strongest(ours(suite), suite)[0]
        figure = estimate(log_speed_ups(ours(suite), peers(suite)[name]))
        yield [*words, name, "{:.1f} ({:.1f} to {:.1f})".format(*figure)]


def unseen() -> Rows:
    return _summary(UNSEEN)


def tuned() -> Rows:
    return _summary([suite for suite in TIMED if suite not in UNSEEN])


def special() -> Rows:
    return _summary([verdict.suite for verdict in SPECIAL])


def gradients() -> Rows:
    suites = [verdict.suite for verdict in SPECIAL if verdict.ours[0] in GRADIENTS]
    yield ["The gradients are", *(f"`{suite}`" for suite in suites)]
    for solver, words in GRADIENTS.items():
        yield [words, *(str(estimate(log_speed_ups(ours(it, solver), ours(it, "project")))) for it in suites)]


def slow_peers() -> Rows:
    yield ["Peer", "Speed-up", "Won / tied / lost", "Its ms per evaluation"]
    for name, runs in peers(SLOW_PEERS).items():
        figure, row = estimate(log_speed_ups(ours(SLOW_PEERS), runs)), compare(ours(SLOW_PEERS), runs)
        yield [name, str(figure), tally(row), f"{_milliseconds(runs):.0f}"]


def _summary(suites: Sequence[str]) -> Rows:
    yield [
        "Suite",
        "Strongest peer",
        "Speed-up",
        "Interval",
        "Won / tied / lost",
        "Over the best peer per case",
    ]
    for suite in suites:
        name, row = strongest(ours(suite), suite)
        stored = peers(suite)
        oracle = {key: stored[best][key] for key, best in best_per_case(ours(suite), stored).items()}
        over_oracle = compare(ours(suite), oracle)["speed_up"]
        mean, low, high = estimate(log_speed_ups(ours(suite), stored[name]))
        yield [
            f"`{suite}`",
            name,
            f"**{mean:.2f}**",
            f"{low:.2f} to {high:.2f}",
            tally(row),
            f"{over_oracle:.2f}",
        ]


def structured() -> Rows:
    yield [
        "Suite",
        "Strongest peer",
        "Speed-up",
        "Over `auto` given one number",
        "The same, on its worst family",
    ]
    for suite in (*STRUCTURED, "unseen-coarse"):
        own, stored = ours(suite), peers(suite)
        name = strongest(own, suite)[0] if stored else ""
        over_peer = str(estimate(log_speed_ups(own, stored[name]))) if stored else ""
        logs = log_speed_ups(own, ours(suite, ONE_NUMBER))
        case, least = min(_by_family(logs), key=lambda each: each[1])
        yield [f"`{suite}`", name, over_peer, str(estimate(logs)), f"{least:.2f} ({case})"]


def _by_family(logs: Logs) -> list[tuple[str, float]]:
    cases = sorted({case for case, _ in logs})
    return [(case, np.exp(np.mean([log for key, log in logs.items() if key[0] == case]))) for case in cases]


def every_peer() -> Rows:
    speed_ups = {
        suite: {name: f"{compare(ours(suite), runs)['speed_up']:.1f}" for name, runs in peers(suite).items()}
        for suite in TIMED
    }
    names = [name for name in NAMES.values() if any(name in row for row in speed_ups.values())]
    yield ["Suite", *names]
    for suite, row in speed_ups.items():
        yield [f"`{suite}`", *(row.get(name, "") for name in names)]


def noisy() -> Rows:
    yield ["Peer", "Won / tied / lost", "Its regret over ours, median"]
    for name, runs in peers("noisy").items():
        row = compare(ours("noisy"), runs)
        yield [name, tally(row), f"{row['regret']:.2f}"]


def failures() -> Rows:
    solvers = {"`auto`": ours("failing")} | peers("failing")
    yield ["", *solvers]
    shares = (
        np.divide(*np.sum([(run["failures"], run["evaluations"]) for run in runs.values()], axis=0))
        for runs in solvers.values()
    )
    yield ["Runs that failed", *(f"{share:.0%}" for share in shares)]


def workers() -> Rows:
    yield ["Suite", "Speed-up in runs over one worker", "Share of one worker's wall time"]
    for suite in (verdict.suite for verdict in VERDICTS if EIGHT_WORKERS in verdict.ours):
        ratio = compare(ours(suite, EIGHT_WORKERS), ours(suite))["speed_up"]
        yield [f"`{suite}`", f"{ratio:.2f}", f"{1 / (8 * ratio):.2f}"]


def papers() -> Rows:
    yield ["Suite", *(f"`{method}`" for method in PAPERS)]
    for verdict in (verdict for verdict in VERDICTS if set(verdict.ours) & set(PAPERS)):
        suite, cells = verdict.suite, []
        for method in PAPERS:
            runs = ours(suite, method)
            behind = runs and compare(ours(suite), runs)["speed_up"]
            cells.append(f"{behind:.1f} ({strongest(runs, suite)[1]['speed_up']:.2f})" if runs else "")
        yield [f"`{suite}`", *cells]


def baselines() -> Rows:
    yield ["Suite", "Method", "Over the GA at its defaults", "Over the GA with a small population"]
    for suite, plain in BASELINES.items():
        for method in (method for method in PAPERS if ours(suite, method)):
            figures = (estimate(log_speed_ups(ours(suite, method), ours(suite, each))) for each in plain)
            yield [f"`{suite}`", f"`{method}`", *map(str, figures)]


def cpu() -> Rows:
    yield ["Suite", "Peer", "Its ms per evaluation", "Ours", "Ratio"]
    for suite, (rival, _) in CPU_RIVALS.items():
        theirs, own = (
            _milliseconds(load(SIDE_BY_SIDE / suite / f"{name}.jsonl")) for name in (rival, "project")
        )
        yield [f"`{suite}`", NAMES[rival], f"{theirs:.0f}", f"{own:.0f}", f"{own / theirs:.2f}"]


def losses() -> Rows:
    yield ["Suite", "Against", "Cases lost, with the speed-up"]
    for suite in TIMED:
        own, name = ours(suite), strongest(ours(suite), suite)[0]
        means = _by_family(log_speed_ups(own, peers(suite)[name]))
        lost = [f"{case} {mean:.1f}" for case, mean in means if mean < LOSS]
        if len(lost) > MAX_LISTED:
            lost = [f"{len(lost)} of {len(means)}"]
        yield [f"`{suite}`", name, ", ".join(lost) or "None"]


def _milliseconds(runs: Runs) -> float:
    return (
        1e3
        * sum(run["cpu_seconds"] for run in runs.values())
        / sum(run["evaluations"] for run in runs.values())
    )


TABLES = {
    table.__name__: table
    for table in (
        headlines,
        unseen,
        tuned,
        structured,
        special,
        gradients,
        slow_peers,
        every_peer,
        noisy,
        failures,
        workers,
        papers,
        baselines,
        cpu,
        losses,
    )
}


def filled(text: str) -> str:
    def block(match: re.Match[str]) -> str:
        head, *body = TABLES[match[1]]()
        lines = [f"| {' | '.join(row)} |" for row in (head, ["---"] * len(head), *body)]
        return "\n".join([f"<!-- generated: {match[1]} -->", *lines, "<!-- end -->"])

    return BLOCK.sub(block, text)


def rewrite() -> None:
    for page in PAGES:
        page.write_text(filled(page.read_text(encoding="utf-8")), encoding="utf-8")
