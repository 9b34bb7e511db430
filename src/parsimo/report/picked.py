"""What the page shows of each design of a front, when that is picked."""

import base64
import gzip
import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from parsimo.analysis.active_constraints import ActiveSet, active_set
from parsimo.analysis.answer import Answer
from parsimo.report.plots import numbers, thinned
from parsimo.report.what_if import at_the_start
from parsimo.study.display import Display
from parsimo.study.ranking import Pick

# These bound the page's size: the designs, their variables and outputs together, and the points of their curves.
_MAX_DESIGNS, _MAX_CELLS, _MAX_POINTS = 2000, 60_000, 100_000
_FEWEST_POINTS = 20


class Picked(NamedTuple):
    constraints: ActiveSet
    plain: dict[str, Any]  # for the sliders, the curves and the parallel coordinates


def offered(answer: Answer) -> list[Pick]:
    """The design that the page begins with, and then the rest of a front, or an even sample of it."""
    assert answer.chosen is not None
    room = _MAX_CELLS // (len(answer.problem.space.variables) + len(answer.problem.outputs.columns))
    others = thinned(answer.picks, min(room, _MAX_DESIGNS)) if answer.is_front else ()
    return [answer.chosen, *(pick for pick in others if pick is not answer.chosen)]


def following(
    answer: Answer, picks: Sequence[Pick], page: Mapping[str, Any], display: Display
) -> list[Picked]:
    """`page` has the sections that are to follow."""
    keys, outputs = (
        list(page["curves"]),
        [each["name"] for each in page["what_if"]["outputs"]] if page["what_if"] else [],
    )
    points = max(_MAX_POINTS // (len(picks) * max(len(keys), 1)), _FEWEST_POINTS)

    def plain(pick: Pick) -> dict[str, Any]:
        sketches = [curve.sketch(points) if (curve := pick.trial.curves.get(key)) else None for key in keys]
        dated = [page["curves"][key].get("is_dated", False) for key in keys]
        return {
            "sliders": at_the_start(answer.problem, outputs, pick, display),
            "curves": [
                [numbers(each.x * (1000 if is_dated else 1)), numbers(each.y)] if each else [[], []]
                for each, is_dated in zip(sketches, dated, strict=True)
            ],
            "heights": page["parallel"] and page["heights"](pick.trial),
        }

    return [Picked(active_set(answer.data, pick.trial), plain(pick)) for pick in picks]


def packed(plain: Any) -> str:
    """Designs differ only in their numbers, so they take a tenth of the room."""
    text = json.dumps(plain, separators=(",", ":"), allow_nan=False)
    return base64.b64encode(gzip.compress(text.encode(), mtime=0)).decode()
