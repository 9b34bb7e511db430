"""Plotly figures as plain data, and the care that any figure needs."""

import html
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import takewhile
from typing import Any, TypeAlias, TypeVar

import numpy as np

from parsimo.common.text import digits_to_tell, printable, shared_digits
from parsimo.problem.space import Space
from parsimo.problem.variables import Choice, Real, Variable

Figure: TypeAlias = dict[str, Any]
Item = TypeVar("Item")

BLUE, PALE, GREY, RED, ORANGE, INK = "#1f63b5", "#8db4e2", "#b4bcc6", "#c8402f", "#e08a1e", "#1c2530"
PALETTE = (BLUE, ORANGE, "#2e8b6a", RED, "#7a5bb0", GREY)
_LOG_RATIO = 100  # of the highest to the lowest value, from which an axis is logarithmic
_MAX_LABEL, _CONTEXT = 28, 8  # characters; and those that are kept before the place where two labels part
_MAX_TICKS = 20
_DIGITS = 8  # of the spread of plotted values
_ALONE_DIGITS = 13  # of a value with no spread, which may yet stand beside others
_TICK_DIGITS = 6  # Plotly's own


def figure(
    traces: Iterable[dict[str, Any]], x: dict[str, Any], y: dict[str, Any], height: int = 340, **layout: Any
) -> Figure:
    data = list(traces)
    axes = {"xaxis": _ticks(data, "x") | x, "yaxis": _ticks(data, "y") | y}
    return {"data": data, "layout": {**axes, "height": height, **layout}}


def for_plotly(plain: Figure) -> Any:
    """As Plotly's own object, for a notebook or a file."""
    from plotly.graph_objects import Figure as PlotlyFigure

    return PlotlyFigure(plain["data"], plain["layout"] | {"template": "plotly_white"})


def _ticks(traces: list[dict[str, Any]], key: str) -> dict[str, str]:
    values = (each for trace in traces for each in trace.get(key, ()) if isinstance(each, int | float))
    digits = digits_to_tell(values, _TICK_DIGITS)
    return {"tickformat": f".{digits}~g"} if digits > _TICK_DIGITS else {}


def label(text: object) -> str:
    """Plotly reads tags and %{fields} in any text, so a user's is escaped."""
    plain = printable(str(text))
    plain = plain if len(plain) <= _MAX_LABEL else f"{plain[: _MAX_LABEL - 1]}…"
    return html.escape(plain, quote=False).replace("%", "&#37;")


def labels(texts: Iterable[object]) -> list[str]:
    """They stay apart though they are cut short, as Plotly takes equal text for one category."""
    whole = list(map(str, texts))
    alike = defaultdict[str, list[str]](list)
    for text in dict.fromkeys(whole):
        alike[label(text)].append(text)

    def telling(text: str) -> str:
        shared = [_shared_start(text, other) for other in alike[label(text)][:_MAX_TICKS] if other != text]
        return label(f"…{text[max(min(shared) - _CONTEXT, 0) :]}" if shared else text)

    counts = Counter(cut := list(map(telling, whole)))
    return [f"{text} ({place + 1})" if counts[text] > 1 else text for place, text in enumerate(cut)]


def _shared_start(one: str, other: str) -> int:
    return sum(takewhile(bool, map(str.__eq__, one, other)))


def axis(title: object, **options: Any) -> dict[str, Any]:
    return {"title": {"text": label(title)}, **options}


def suits_log_axis(low: float, high: float) -> bool:
    return low > 0 and high > _LOG_RATIO * low


def variable_axis(name: str, variable: Variable) -> dict[str, Any]:
    if isinstance(variable, Choice):
        texts = labels(variable.choices[: _MAX_TICKS + 1])
        ticks = (
            dict.fromkeys(["categoryarray", "tickvals", "ticktext"], texts)
            if len(texts) <= _MAX_TICKS
            else {}
        )
        return axis(name, type="category", **ticks)
    return axis(name, type="log" if isinstance(variable, Real) and variable.log else "linear")


def places(space: Space, name: str, values: Iterable[Any]) -> list[Any]:
    if name in space.choices:
        values = list(values)
        known = list(dict.fromkeys(values)) if name in space.catalogues else space.choices[name]
        by_value = dict(zip(known, labels(known), strict=True))
        return [by_value.get(value) or label(value) for value in values]
    return [None if value is None else float(space.shown(name, value)) for value in values]


def numbers(values: Iterable[Any], digits: int | None = None) -> list[float | None]:
    """Short, though never so short as to hide how they differ, and with None for what JSON cannot hold."""
    finite = [None if value is None or not np.isfinite(value) else float(value) for value in values]
    digits = digits or (_DIGITS + shared_digits(finite) if len(set(finite) - {None}) > 1 else _ALONE_DIGITS)
    return [None if value is None else float(f"{value:.{digits}g}") for value in finite]


def dots(
    name: str, x: list[Any], y: list[Any], colour: str, ids: Iterable[int] = (), **marker: Any
) -> dict[str, Any]:
    trace = {
        "name": name,
        "x": x,
        "y": y,
        "mode": "markers",
        "marker": {"color": colour, "size": 6, **marker},
    }
    if listed := list(ids):
        trace |= {"customdata": listed, "hovertemplate": "run %{customdata}<br>%{x}, %{y}<extra></extra>"}
    return trace


def line(name: str, x: list[Any], y: list[Any], colour: str, **style: Any) -> dict[str, Any]:
    return {"name": name, "x": x, "y": y, "mode": "lines", "line": {"color": colour, "width": 2, **style}}


def thinned(items: Sequence[Item], most: int) -> list[Item]:
    """Evenly spaced items, the first and last included, so that a long study's page stays small and quick."""
    return [
        items[i] for i in np.unique(np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int))
    ]
