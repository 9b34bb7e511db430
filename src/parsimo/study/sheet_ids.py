"""Tells whether the ids in a table are the study's own, so that its rows are the trials which they name."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from parsimo.common.types import Array
from parsimo.errors import InputError
from parsimo.problem.space import Space
from parsimo.problem.variables import Design, same_design
from parsimo.study.trial import JudgedTrial

if TYPE_CHECKING:
    from parsimo.study.intake import Earlier

_SET_BY_HAND = (
    0.02  # of each range: a row so near to the pending trial that it names is that trial in any table
)
# The chance that the rows of another table lie as near to the trials that they name: below the first, the ids are
# ours, and above the second they are not.
_OURS, _OTHERS = 0.002, 0.1
_ROW_CHANCE = 0.05  # the same, for one row of our own sheet to correct the settings of a finished trial
_SAME = 1e-4  # of a range: a sheet shows a setting with fewer digits than it has
_ON_BOUND = 0.25  # the chance of a value on a bound, where optimizers often put it


class Named(NamedTuple):
    trials: dict[int, JudgedTrial]  # by the row's place
    is_own_sheet: bool


def named_trials(
    space: Space, trials: Mapping[int, JudgedTrial], rows: Sequence["Earlier"], by_id: bool | None
) -> Named:
    """A run that a worker has simulated is never named. `by_id` settles whose the ids are."""
    named = {
        place: trial
        for place, row in enumerate(rows)
        if (trial := trials.get(row.id or 0))
        and (trial.status == "pending" or not trial.record.worker)
        and row.fidelity in (None, trial.fidelity)
    }
    if not named or by_id is False:
        return Named({}, False)
    gaps = {place: _gaps(space, trial, rows[place].design) for place, trial in named.items()}
    near = {
        place: trial
        for place, trial in named.items()
        if (gaps[place] <= (_SET_BY_HAND if trial.status == "pending" else _SAME)).all()
    }
    if any(row.is_exported for row in rows) and not by_id:  # a study with the same seed begins alike
        return Named(_one_each(near, rows), False)
    chances = {place: _chances(space, trial, gaps[place]) for place, trial in named.items()}
    chance = _combined(np.concatenate(list(chances.values())))
    if not by_id and len(near) < len(named) and chance > _OURS:
        waiting = [place for place in named if place not in near and named[place].status == "pending"]
        if waiting and chance < _OTHERS:
            raise _doubt(rows[waiting[0]])
        return Named(_one_each(near, rows), False)
    designs = {tuple(each.variables.values()) for each in trials.values() if each.status != "pending"}
    for place in named.keys() - near.keys():
        is_typo = 1 == (gaps[place] > _SAME).sum() < len(gaps[place])
        if _combined(chances[place]) < _ROW_CHANCE or by_id:
            continue
        if tuple(rows[place].design.values()) in designs:  # it was added to the sheet, and got another id
            del named[place]
        elif named[place].status != "pending" and not is_typo:
            raise _doubt(rows[place])
    return Named(_one_each(named, rows), True)


def added_before(earlier: Sequence[JudgedTrial], rows: Mapping[int, "Earlier"]) -> dict[int, JudgedTrial]:
    """The trials that `rows`, which were added to a sheet, became when it was last imported.

    They have no id, so a row is known by its settings and its results, or after a correction by one of the two.
    """
    left, found = list(earlier), dict[int, JudgedTrial]()
    for needed in ((True, True), (True, False), (False, True)):
        for place, row in ((place, row) for place, row in rows.items() if place not in found):
            for trial in left:
                is_alike = (
                    same_design(trial.variables, row.design, 1e-9),
                    bool(row.outcome.outputs) and row.outcome.outputs == trial.record.outputs,
                )
                if all(has or not must for has, must in zip(is_alike, needed, strict=True)):
                    found[place] = trial
                    left.remove(trial)
                    break
    return found


def is_as_shown(space: Space, trial: JudgedTrial, design: Design) -> bool:
    """Whether the design is the trial's, but for the digits that a sheet does not show."""
    is_given_alike = same_design({name: design[name] for name in space.given}, trial.variables, 1e-9)
    gaps = _gaps(space, trial, design, as_asked=False)
    return is_given_alike and bool((gaps <= np.where(space.levels, 0, _SAME / 2)).all())


def _gaps(space: Space, trial: JudgedTrial, design: Design, *, as_asked: bool = True) -> Array:
    """(d,), in the unit box: to the trial's design, or to what was asked for if that is nearer."""
    known = [trial.record.design, *filter(None, [trial.record.planned] * as_asked)]
    gaps = np.nan_to_num(
        [np.abs(space.encode(each | space.given) - space.encode(design | space.given)) for each in known],
        nan=1,
    )
    return np.where(space.unordered, gaps > 0, gaps).min(axis=0)


def _chances(space: Space, trial: JudgedTrial, gaps: Array) -> Array:
    """(d,): that an unrelated design lies as near in each variable."""
    on_bound = np.isin(space.encode(trial.record.design | space.given), (0, 1))
    least = np.where(space.levels, 1 / np.maximum(space.levels, 1), np.where(on_bound, _ON_BOUND, _SAME))
    return np.minimum(2 * gaps + least, 1)


def _combined(chances: Array) -> float:
    """By Fisher's method."""
    from scipy.special import gammaincc

    return float(gammaincc(len(chances), -np.log(chances).sum())) if len(chances) else 0.0


def _one_each(named: Mapping[int, JudgedTrial], rows: Sequence["Earlier"]) -> dict[int, JudgedTrial]:
    """Rows with one id are its parts. Where they give the same output, one is the trial and the others repeat it."""
    places, kept = defaultdict[int, list[int]](list), dict[int, JudgedTrial]()
    for place, trial in named.items():
        places[trial.id].append(place)
    for same in places.values():
        stored, given = named[same[0]].record.outputs, set[str]()
        for place in sorted(same, key=lambda each: not rows[each].outcome.outputs.items() <= stored.items()):
            if given.isdisjoint(outputs := rows[place].outcome.outputs):
                kept[place] = named[place]
                given.update(outputs)
    return kept


def _doubt(row: "Earlier") -> InputError:
    return InputError(
        f"{row.source} has the id {row.id}, but other settings than trial {row.id}, so nothing was imported. If it is "
        "that trial as it was really run, give --by-id. If it is another experiment, empty its id, or give "
        "--no-by-id to disregard all ids"
    )
