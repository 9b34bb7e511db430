"""Puts the report together."""

from datetime import datetime
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, FunctionLoader, StrictUndefined
from markupsafe import Markup

from parsimo._version import __version__
from parsimo.analysis.model import Models
from parsimo.analysis.outlook import outlook
from parsimo.analysis.restraints import near_miss, restraints
from parsimo.common.text import shown, spell_duration, titled
from parsimo.common.threads import one_thread
from parsimo.errors import InputError
from parsimo.report import answer, findings, runs
from parsimo.report.curves import curve_figures
from parsimo.report.diagnostics import diagnostic_figures
from parsimo.report.matters import matters, modelled
from parsimo.report.what_if import what_if
from parsimo.report.writing import Beacon, check_target, replace
from parsimo.study.ranking import Pick, best, compromise, shortfall
from parsimo.study.snapshot import Account
from parsimo.study.trial import JudgedTrial

_MAX_MODELLED_GOALS, _MAX_MODELLED_LIMITS = 4, 2
_SCRIPTS = ("page.js", "conditions.js", "models.js", "sliders.js", "following.js")


def write_report(account: Account, title: str, path: Path) -> Path:
    check_target(path)
    replace(path, Page(account, title).html())
    return path


class Page:
    def __init__(self, account: Account, title: str) -> None:
        self._title, self._written = title, datetime.now()
        with one_thread(), np.errstate(over="ignore", invalid="ignore"):
            self._content = _content(account)

    def html(self, beacon: Beacon | None = None) -> str:
        """With a beacon, the open page follows the file."""
        environment = Environment(
            loader=FunctionLoader(_asset),
            autoescape=True,
            undefined=StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
        return environment.get_template("page.html.j2").render(
            self._content,
            title=self._title,
            version=__version__,
            written=self._written,
            beacon=beacon,
            shown=shown,
            titled=titled,
            style=Markup(_asset("page.css")),
            script=Markup("\n".join(map(_asset, _SCRIPTS))),
            plotly=Markup(_plotly()),
        )


def _content(account: Account) -> dict[str, Any]:
    problem = account.problem
    finished = sorted(
        (each for each in account.trials if each.status != "pending"), key=lambda each: each.record.told or 0
    )
    paid, picks = [trial for trial in finished if trial.is_paid], best(problem, finished)
    prospects = outlook(problem, finished, account.revised_after)
    seconds = sum(trial.seconds or 0 for trial in paid)
    content = {
        "account": account,
        "done": len(paid),
        "failed": sum(not trial.is_ok for trial in paid),
        "imported": len(finished) - len(paid),
        "pending": len(account.trials) - len(finished),
        "simulated": spell_duration(seconds) if seconds >= 1 else None,
        "shortfall": shortfall(picks),
        "outlook": prospects,
        "convergence": findings.convergence(problem, finished, prospects),
        "failures": runs.failures(problem, finished),
        "timeline": runs.timeline(finished),
        "diagnostics": diagnostic_figures(account.diagnostics),
    }
    return content | (
        _about_the_best(account, finished, picks)
        if picks
        else {"designs": [], "matters": [], "what_if": None, "parallel": None}
    )


def _about_the_best(account: Account, finished: list[JudgedTrial], picks: list[Pick]) -> dict[str, Any]:
    problem = account.problem
    chosen, (start_name, start) = compromise(problem, picks), answer.baseline(finished)
    offered = answer.offered(problem, picks, chosen)
    model = Models(problem, finished, chosen.trial)
    holding = restraints(problem, model.data, chosen.trial)
    limited = [each.name for each in holding.active if each.kind == "limit"][:_MAX_MODELLED_LIMITS]
    foremost = [*(goal.name for goal in problem.outputs.goals[:_MAX_MODELLED_GOALS]), *limited]
    is_front = len(problem.outputs.goals) > 1 and chosen.trial.feasible
    return {
        "start_name": start_name,
        "designs": [answer.describe(problem, pick, start) for pick in offered],
        "curves": curve_figures(problem, chosen.trial, (start_name, start), finished),
        "front_size": len(picks),
        "front": answer.front_figures(problem, offered, finished) if is_front else [],
        "restraints": [findings.restraint_row(problem, each) for each in holding.active],
        "near_miss": findings.miss(missed) if (missed := near_miss(model.data, chosen.trial)) else "",
        "restraint_doubt": holding.doubt,
    } | _about_the_models(model, list(dict.fromkeys(foremost)), finished, [chosen, *picks])


def _about_the_models(
    models: Models, foremost: list[str], finished: list[JudgedTrial], picks: list[Pick]
) -> dict[str, Any]:
    """The first of any `picks` is the design that the page speaks of."""
    outputs, unmodelled = modelled(models, foremost)
    sections, leaders = matters(models, foremost), [pick.trial for pick in picks]
    by_importance = sections[0].get("ranked", list(models.problem.space.free))
    return {
        "matters": sections,
        "what_if": what_if(models, outputs, next(iter(leaders), None)) if outputs else None,
        "unmodelled": unmodelled,
        "parallel": runs.parallel_coordinates(models.problem, finished, leaders[1:], by_importance),
    }


def _asset(name: str) -> str:
    return (files(__package__) / name).read_text(encoding="utf-8")


def _plotly() -> str:
    """Only its JavaScript is used, so the package is not even imported."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise InputError("the report needs Plotly: pip install plotly")
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
