"""Figures of what the methods record."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from parsimo.report.plots import BLUE, INK, PALETTE, Figure, axis, dots, figure, label, line, numbers, thinned

# By the kind of record and its field.
_CURVES = {
    ("ensemble", "weights"): "Weights in the ensemble",
    ("ensemble", "n_rmse"): "Normalized RMSE of its models",
    ("improvement", "shares"): "Each model's share of the improvement",
    ("archive", "ratio"): "Optima archived for each individual replaced",
    ("accuracy", "rmse"): "RMSE at the proposed points",
    ("accuracy", "r"): "Correlation r at the proposed points",
    ("step", "radius"): "Radius of the trust region",
    ("cycle", "new"): "New designs in each cycle",
}
_TALLIES = {
    ("proposal", "reason"): "Why the search changed course",
    ("step", "model"): "Model chosen",
    ("step", "optimizer"): "Optimizer chosen",
    ("local search", "improved"): "Local searches that improved their start",
    ("generation", "exact"): "Generations simulated in full",
}
_PHASE_FIELDS = {"phase", "radius", "reason"}
_MAX_POINTS = 300


def diagnostic_figures(records: Sequence[Mapping[str, Any]]) -> dict[str, Figure]:
    figures = {}
    if proposals := [each for each in records if each["kind"] == "proposal" and each.keys() >= _PHASE_FIELDS]:
        figures["Phase and radius of each proposal"] = _phases(proposals)
    for (kind, field), title in (_CURVES | _TALLIES).items():
        if chosen := [each for each in records if each["kind"] == kind and each.get(field) is not None]:
            figures[title] = (_curves if (kind, field) in _CURVES else _tally)(chosen, field)
    return figures


def _phases(records: Sequence[Mapping[str, Any]]) -> Figure:
    def trace(name: str, chosen: Sequence[Mapping[str, Any]], colour: str, **marker: Any) -> dict[str, Any]:
        radii = numbers((each["radius"] for each in chosen), 3)
        return dots(label(name), [each["after"] for each in chosen], radii, colour, **marker)

    by_phase = defaultdict(list)
    for record in records:
        by_phase[record["phase"]].append(record)
    traces = [
        trace(phase, thinned(chosen, _MAX_POINTS), PALETTE[index % len(PALETTE)])
        for index, (phase, chosen) in enumerate(by_phase.items())
    ]
    if changes := thinned([each for each in records if each["reason"]], _MAX_POINTS):
        rings = trace("change of course", changes, INK, symbol="circle-open", size=12)
        traces.append(rings | {"text": [label(each["reason"]) for each in changes]})
    return figure(traces, axis("runs"), axis("radius", type="log"), 240, showlegend=True)


def _curves(records: Sequence[Mapping[str, Any]], field: str) -> Figure:
    series = defaultdict(list)
    for record in thinned(records, 10 * _MAX_POINTS):
        value = record[field]
        named = (
            zip(record["models"], value, strict=True)
            if isinstance(value, list)
            else [(record.get("model", "") if record["kind"] == "accuracy" else "", value)]
        )
        for name, each in named:
            series[name].append((record["after"], each))
    traces = []
    for index, (name, points) in enumerate(series.items()):
        x, y = zip(*thinned(points, _MAX_POINTS), strict=True)
        traces.append(
            line(label(name), list(x), numbers(y, 4), PALETTE[index % len(PALETTE)])
            | {"mode": "lines+markers" if len(x) < 30 else "lines"}
        )
    return figure(
        traces,
        axis("runs"),
        {"type": "log" if field in ("rmse", "radius") else "linear"},
        240,
        showlegend=any(series),
    )


def _tally(records: Sequence[Mapping[str, Any]], field: str) -> Figure:
    counts = Counter({True: "yes", False: "no"}.get(record[field], record[field]) for record in records)
    bars = {
        "type": "bar",
        "x": [label(name) for name in counts],
        "y": list(counts.values()),
        "marker": {"color": BLUE},
    }
    return figure([bars], {"type": "category"}, axis("times"), 240, showlegend=False)
