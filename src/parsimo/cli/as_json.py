"""A design of the answer, as `best`, `status` and `sweep` print it for programs."""

import math
from collections.abc import Iterable
from typing import Any

from parsimo.analysis.answer import Answer
from parsimo.analysis.noise import plain_estimates
from parsimo.study.ranking import Pick
from parsimo.study.snapshot import Snapshot


def plain_pick(study: Snapshot, answer: Answer, pick: Pick) -> dict[str, Any]:
    trial = study.whole(pick.trial.record)
    plain: dict[str, Any] = {
        "id": trial.id,
        "feasible": pick.feasible,
        "variables": trial.variables,
        "outputs": trial.outputs | {key: curve.to_plain() for key, curve in trial.curves.items()},
        "chosen": answer.is_chosen and pick is answer.chosen,
        "default": not answer.is_chosen and pick is answer.chosen,
    }
    plain["outputs"] |= {
        key: text for key, text in (trial.record.censored or {}).items() if key in trial.outputs
    }
    plain["caveats"] = answer.caveats
    if scaled := answer.account.method_as_run.scaled:
        plain["scaled"] = scaled
    if built := pick.yield_:
        plain["yield"], plain["yield_interval"] = built.value, built.interval
        plain["yield_losses"], plain["yield_warning"] = built.losses, built.doubt or None
        plain["yield_loss_intervals"] = built.loss_intervals
    if (fit := answer.fit) and pick is answer.chosen:
        plain["standard_errors"] = _by_name(fit.names, fit.errors)
        plain["intervals"] = {
            name: None if math.isnan(ends[0]) else ends
            for name, ends in zip(fit.names, fit.intervals.tolist(), strict=True)
        }
        plain["forecasts"] = {key: each.to_plain() for key, each in fit.forecasts.items()}
        plain["sigmas"] = fit.sigmas
        plain["correlations"] = {
            name: _by_name(fit.names, row) for name, row in zip(fit.names, fit.correlations, strict=True)
        }
        plain["confounded"], plain["fit_warnings"] = fit.confounded, fit.remarks
    if estimates := plain_estimates(pick):
        plain["estimates"] = estimates
    return plain


def _by_name(names: Iterable[str], values: Iterable[float]) -> dict[str, float | None]:
    """JSON has no infinity."""
    return {
        name: float(value) if math.isfinite(value) else None
        for name, value in zip(names, values, strict=True)
    }
