"""Which outputs get a model, how well each fits, and which variables matter to it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from parsimo.analysis.model import Models, OutputModel
from parsimo.analysis.modelled import too_few
from parsimo.analysis.sensitivity import sobol_indices
from parsimo.analysis.trust import GOOD, POOR
from parsimo.common.types import Array
from parsimo.report.plots import BLUE, GREY, INK, PALE, Figure, axis, dots, figure, labels, line, numbers
from parsimo.surrogates.whole_box import spans_decades

_MAX_ANALYSED, _MAX_INDICES = 6, 120  # an output's indices take 0.02 to 0.05 s for each variable
_MAX_BARS = 20


def sections(models: Models, outputs: Sequence[str]) -> list[dict[str, Any]]:
    """For as many of the first outputs as there is time for."""
    room = _MAX_INDICES // max(len(models.centre), 1)
    return [_about(models, name) for name in outputs[: np.clip(room, 1, _MAX_ANALYSED)]]


def grade(q2: float) -> str:
    return "good" if q2 >= GOOD else "fair" if q2 >= POOR else "poor"


def _about(models: Models, output: str) -> dict[str, Any]:
    if lack := too_few(models, output):
        return {"output": output, "lack": lack}
    if np.isnan((model := models.fit(output)).r_squared):
        return {"output": output, "lack": "It is the same in every run."}
    section = {"output": output, "model": model} | ({} if model.is_exact else {"check": _check(model)})
    if model.r_squared < POOR:
        return section | {"lack": "The model is poor: it cannot predict runs that it has not seen."}
    if len(models.centre) == 1:  # all the variance is that variable's
        return section
    models.tell(f"Analysing {output}")
    if isinstance(indices := sobol_indices(models, model), str):
        return section | {"lack": f"No shares are given: {indices}."}
    names = list(models.problem.space.free)
    order = np.argsort(-indices.values[1], kind="stable")
    ranked = [names[each] for each in order]
    bars = _bars(ranked[:_MAX_BARS], np.array(indices)[:, :, order[:_MAX_BARS]])
    return section | {"bars": bars, "ranked": ranked, "lesser": len(ranked[_MAX_BARS:])}


def _check(model: OutputModel) -> Figure:
    observed, predicted = map(numbers, model.check)
    ends = numbers(np.quantile(model.check[0], [0, 1]))
    scale = "log" if model.log_sign > 0 and spans_decades(model.check[0]) else "linear"
    traces = [
        line("", ends, ends, GREY, width=1) | {"hoverinfo": "skip"},
        dots("", observed, predicted, BLUE, opacity=0.7),
    ]
    return figure(traces, axis("simulated", type=scale), axis("predicted", type=scale), 300, showlegend=False)


def _bars(names: list[str], indices: Array) -> Figure:
    """`indices` (3, 2, len(names)) are those of `SobolIndices`."""
    rows, traces = list(range(len(names))), []
    for kind, colour, shares, low, high in zip(
        ("alone", "with interactions"), (PALE, BLUE), *indices, strict=True
    ):
        errors = {"array": numbers(high - shares), "arrayminus": numbers(shares - low)}
        traces.append(
            {
                "type": "bar",
                "orientation": "h",
                "name": kind,
                "x": numbers(shares),
                "y": rows,
                "marker": {"color": colour},
                "error_x": {**errors, "color": INK, "thickness": 1, "width": 2},
                "text": [f"{a:.2f} ({b:.2f} to {c:.2f})" for a, b, c in zip(shares, low, high, strict=True)],
                "textposition": "none",
                "hovertemplate": "%{text}",
            }
        )
    down = {"tickvals": rows, "ticktext": labels(names), "autorange": "reversed", "showgrid": False}
    across = axis("share of the variance", tickformat=".0%", rangemode="tozero")
    return figure(traces, across, down, max(300, 90 + 24 * len(rows)))
