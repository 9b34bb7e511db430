"""Convergence plots: a panel per problem, with each method's mean over its runs."""

import io
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from PIL import Image

from benchmarks.papers.evidence import Evidence
from benchmarks.papers.problems import PROBLEMS

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#000000", "#D55E00", "#0072B2", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#999999")
PANEL_INCHES = (2.7, 2.1)
FLOOR = 1e-10  # of a logarithmic axis
PALETTE_SIZE = 64  # keeps the files small


def draw(e: Evidence, methods: Sequence[str], problems: Sequence[str], columns: int, path: Path) -> None:
    rows = math.ceil(len(problems) / columns)
    figure = Figure(figsize=(PANEL_INCHES[0] * columns, PANEL_INCHES[1] * rows + 0.6), layout="constrained")
    colours = {
        method: colour
        for method, colour in zip(methods, COLOURS, strict=False)
        if any(e.runs(method, problem) for problem in problems)
    }
    for place, problem in enumerate(problems, start=1):
        _panel(figure.add_subplot(rows, columns, place), e, colours, problem)
    handles = [Line2D([], [], color=colour, label=method) for method, colour in colours.items()]
    if any((method, problem) in e.printed for method in colours for problem in problems):
        handles.append(Line2D([], [], color="grey", marker="<", linestyle="", label="printed mean"))
    figure.legend(handles=handles, loc="outside upper center", ncols=columns * 2, frameon=False, fontsize=9)
    figure.supxlabel("evaluations", fontsize=9)
    buffer = io.BytesIO()
    figure.savefig(buffer, dpi=100)
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.open(buffer).convert("RGB").quantize(PALETTE_SIZE, Image.Quantize.FASTOCTREE).save(
        path, optimize=True
    )


def _panel(axes: Axes, e: Evidence, colours: dict[str, str], name: str) -> None:
    problem = PROBLEMS[e.paper][name]

    def height(values: np.ndarray) -> np.ndarray:
        if problem.goals > 1:
            return np.maximum(1 - values, FLOOR)
        return values if problem.optimum is None else np.maximum(values - problem.optimum, FLOOR)

    for method, colour in colours.items():
        traces = e.values(method, name, "trace")
        if len(traces):
            spent = np.linspace(0, problem.budget, traces.shape[1] + 1)[1:]
            axes.plot(spent, height(traces.mean(axis=0)), color=colour, linewidth=1.2)
            if problem.optimum is not None and (printed := e.printed.get((method, name))):
                axes.plot(
                    1.04 * problem.budget, height(np.array(printed.mean)), "<", color=colour, markersize=5
                )
    linear = problem.goals == 1 and problem.optimum is None
    what = "best" if linear else "1 - HR" if problem.goals > 1 else "best - optimum"
    axes.set_yscale("linear" if linear else "log")
    axes.set_title(f"{name}: {what}", fontsize=9)
    axes.tick_params(which="both", labelsize=7)
    axes.spines[["top", "right"]].set_visible(False)
