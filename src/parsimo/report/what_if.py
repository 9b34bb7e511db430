"""The design space and the models of `parsimo predict`, as plain data for the page's sliders."""

from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any

import numpy as np
from scipy.special import ndtri

from parsimo.analysis import model as modelling
from parsimo.analysis import trust
from parsimo.analysis.model import Models, OutputModel, Part
from parsimo.common.text import exactly, percent
from parsimo.problem.catalogue import Catalogue
from parsimo.problem.curves import Curve
from parsimo.problem.measurements import MISFIT
from parsimo.problem.outputs import Limit
from parsimo.problem.problem import Problem
from parsimo.problem.scales import describe_range
from parsimo.problem.space import Space
from parsimo.problem.variables import Choice, Design, Grid, Integer, Real, Value, Values
from parsimo.report.answer import demand
from parsimo.report.plots import thinned
from parsimo.report.syntax import NoTree, formula_steps, rule_trees, tree
from parsimo.study.display import Display
from parsimo.study.ranking import Pick
from parsimo.study.trial import JudgedTrial
from parsimo.surrogates import cross_validation, trend_kernel, whole_box

_MAX_PARTS = 40  # in all, which bounds the page's size
_MAX_ROWS = 500  # of a catalogue
_COPIES_LOG2 = 9
_CONSTANTS = {
    "level": trend_kernel.LEVEL,
    "sharpness": trend_kernel.SHARPNESS,
    "jitter": whole_box.JITTER,
    "likeGaps": cross_validation.LIKE_GAPS,
    "local": cross_validation.LOCAL,
    "fewTests": cross_validation.FEW_TESTS,
    "least": cross_validation.LEAST,
    "rounding": trust.ROUNDING,
    "normal": modelling.NORMAL.tolist(),
    "tail": modelling.TAIL,
    "undefined": modelling.UNDEFINED,
}


class _Shared:
    """Numbers the items that several models have, such as their runs, so that the page holds each once."""

    def __init__(self) -> None:
        self.numbers: dict[Any, int] = {}

    def __call__(self, item: Any) -> int:
        return self.numbers.setdefault(item, len(self.numbers))

    def rows(self, table: Any) -> list[int]:
        return [self(tuple(row)) for row in np.asarray(table).tolist()]


def what_if(
    models: Models, outputs: Sequence[str], pick: Pick | None, display: Display, expected: Design | None
) -> dict[str, Any]:
    """The sliders start at the best design, or at the one `expected` to be, or else in the middle of the box."""
    problem, space, best = models.problem, models.problem.space, pick.trial if pick else None
    codes = {list(space.free)[index]: code for index, _, code in models.data.encoding.codes}
    known = [*(each.record.design for each in models.data.trials), *filter(None, [expected])]
    vectors, parts, shown = _Shared(), _Shared(), []
    for model in map(models.fit, outputs):
        if len({*parts.numbers, *model.parts.values()}) <= _MAX_PARTS:
            with suppress(NoTree):
                shown.append(_about(problem, model, display) | _model(models, model, parts, vectors))
    return {
        "variables": [_variable(space, name, codes.get(name), known) for name in space.variables],
        "conditions": [[name, tree(each)] for name, each in space.conditional.items()],
        "outputs": shown,
        "parts": [_part(each, vectors) for each in parts.numbers],
        "vectors": list(vectors.numbers),
        "wideRatios": models.data.wide_ratios.tolist(),
        "tuning": _CONSTANTS,
        "isKnown": best is not None and not problem.noisy,  # at the start, the run's own verdicts hold
        "start": at_the_start(problem, [each["name"] for each in shown], pick, display, expected),
        "yield": _about_yield(problem, [each["name"] for each in shown]),
        "rules": rule_trees(problem.rules, space),
        "constants": list(problem.rules.constants.items()) if problem.rules else [],
    }


def at_the_start(
    problem: Problem,
    outputs: Sequence[str],
    pick: Pick | None,
    display: Display,
    expected: Design | None = None,
) -> dict[str, Any]:
    """The design that the sliders start at, with what is known of it."""
    space, built = problem.space, pick and pick.yield_
    design, numbers = (
        (space.stripped(pick.trial.variables), pick.trial.numbers)
        if pick
        else (space.stripped(expected) if expected else problem.held, {})
    )
    told: dict[str, float | str] = {**numbers, **((pick and pick.trial.record.censored) or {})}
    return {
        "design": [design.get(name, scale.decode(0.5)) for name, scale in space.scales.items()],
        "simulated": [display.shown(key, told.get(key), 5) for key in outputs],
        "verdicts": [_verdict(_limits_on(problem, key), key, pick.trial) if pick else "" for key in outputs],
        "yield": built and ("not known" if built.value is None else percent(built.value)),
        "isShort": built and built.falls_short,
    }


def _variable(space: Space, name: str, code: Any, known: Sequence[Design]) -> dict[str, Any]:
    scale, when = space.scales[name], space.variables[name].when
    plain: dict[str, Any] = {"name": name, "when": when}
    if name not in space.free:
        return plain
    plain |= {
        "range": describe_range(space.variables[name]),
        "levels": scale.levels,
        "parked": scale.encode(scale.decode(0.5)),
        "digits": space.digits(name, 4),
    }
    match space.free[name]:
        case Real(low=low, high=high, log=log):
            plain |= {"kind": "real", "low": low, "high": high, "log": log}
        case Integer(low=low):
            plain |= {"kind": "grid", "low": low, "step": 1, "decimals": 0}
        case Grid(low=low, step=step):
            decimals = max(-int(Decimal(repr(each)).as_tuple().exponent) for each in (low, step))
            plain |= {"kind": "grid", "low": low, "step": step, "decimals": max(decimals, 0)}
        case Values(values=values):
            plain |= {"kind": "values", "values": values}
        case Choice(choices=choices) as variable:
            if isinstance(variable, Catalogue):
                choices = _offered_rows(variable, [scale.decode(0.5), *(each[name] for each in known)])
                plain |= {"levels": len(choices), "rows": list(map(variable.row, choices))}
                plain["parked"] = (choices.index(scale.decode(0.5)) + 0.5) / len(choices)
            plain |= {
                "kind": "choice",
                "code": code[[variable.places[each] for each in choices]].tolist(),
                "values": choices,
                "labels": [exactly(each) for each in choices],
            }
    return plain


def _offered_rows(catalogue: Catalogue, known: Sequence[Value]) -> list[Value]:
    """Those that were run, and an even sample of the others."""
    return sorted({*known, *thinned(catalogue.choices, _MAX_ROWS)}, key=catalogue.places.__getitem__)


def _about(problem: Problem, model: OutputModel, display: Display) -> dict[str, Any]:
    key, output = model.key, problem.outputs.columns[model.key]
    limits = _limits_on(problem, key)
    return {
        "name": key,
        "unit": output.unit,
        "wanted": demand(output),
        "limits": [[limit.symbol, limit.bound] for limit in limits],
        "digits": display.digits(key, 4),
        "doubt": model.doubt,
        "isPoor": bool(model.r_squared < trust.POOR),
    }


def _model(models: Models, model: OutputModel, parts: _Shared, vectors: _Shared) -> dict[str, Any]:
    """Of the designs that were run, it knows those that its parts hold."""
    made, x = model.decomposition, models.data.finished[1]
    formula = made and {
        "steps": formula_steps(made),
        "keys": made.keys,
        "misfit": MISFIT if made.has_misfit else None,
        "goal": made.output.goal,
        "limits": [[limit.symbol, limit.bound] for limit in made.output.limits],
    }
    held = {row for part in model.parts.values() for row in part.rows[part.fit.runs].tolist()}
    rows = [row for row in sorted(held) if x[row].tobytes() in model.known]
    values = [model.known[x[row].tobytes()] for row in rows]
    return {
        "formula": formula,
        "parts": [[key, parts(part)] for key, part in model.parts.items()],
        "known": list(zip(vectors.rows(models.data.features(x[rows])), values, strict=True)),
        "mismatch": model.mismatch,
        "logSign": model.log_sign,
    }


def _part(part: Part, vectors: _Shared) -> dict[str, Any]:
    """The factor of its covariance follows from the runs, and would take megabytes."""
    fit, kernel, like = part.fit, part.fit.kernel, part.like
    arrays = ("ratios", "counts", "weights", "level", "components", "deviations")
    return {name: getattr(fit, name).tolist() for name in arrays} | {
        "points": vectors.rows(fit.points),
        "theta": kernel.theta._asdict(),
        "centre": kernel.centre.tolist(),
        "scales": kernel.scales.tolist(),
        "logSign": fit.log_sign,
        "isNoisy": fit.is_noisy,
        "isCurve": isinstance(like, Curve),
        "abscissa": like.abscissa.tolist() if isinstance(like, Curve) and like.abscissa is not None else None,
        "ranks": part.ranks.tolist(),
        "tests": [
            [int(row), *(float(f"{it:.8g}") for it in rest)]
            for row, *rest in zip(*fit.tests[:4], strict=True)
        ],
        "extents": [[*vectors.rows([first, second]), *rest] for first, second, *rest in part.extents],
        "failures": list(zip(part.failures[0], vectors.rows(part.failures[1]), strict=True)),
    }


def _about_yield(problem: Problem, shown: Sequence[str]) -> dict[str, Any] | None:
    """The copies that the page tries of any design but the starting one."""
    from scipy.stats import qmc

    if not (problem.sizes.names and problem.outputs.limits):
        return None
    shares = qmc.Sobol(len(problem.sizes.names), rng=0).random_base2(_COPIES_LOG2).clip(1e-4, 1 - 1e-4)
    return {
        "required": problem.reliability,
        "wanted": problem.reliability and percent(problem.reliability),
        "hasAllLimits": all(
            limit.name in shown and limit in _limits_on(problem, limit.name)
            for limit in problem.outputs.limits
        ),
        "scatters": [
            [
                name,
                *scatter,
                (2 * column - 1 if scatter.kind == "uniform" else ndtri(column)).round(4).tolist(),
            ]
            for name, scatter, column in zip(
                problem.sizes.names, problem.sizes.scatters, shares.T, strict=True
            )
        ],
    }


def _limits_on(problem: Problem, key: str) -> list[Limit]:
    """A goal's worst case says nothing of a limit on its other side; each case's own row has that."""
    output = problem.outputs.columns[key]
    if output.goal and key == output.name and len(problem.outputs.keys[key]) > 1:
        return [limit for limit in output.limits if (limit.symbol == "<=") == (output.sign > 0)]
    return list(output.limits)


def _verdict(limits: list[Limit], key: str, trial: JudgedTrial) -> str:
    if (value := trial.numbers.get(key)) is None or not limits or not all(map(trial.settles, limits)):
        return ""
    return "broken" if any(limit.excess(value) > 0 for limit in limits) else "met"
