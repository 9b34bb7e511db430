"""All that the page's template shows."""

from typing import Any

from parsimo.analysis.active_constraints import active_set, near_miss
from parsimo.analysis.answer import Answer
from parsimo.analysis.convergence import assess_convergence
from parsimo.analysis.model import Models
from parsimo.analysis.remarks import about_exploring
from parsimo.common.text import spell_duration
from parsimo.report import answer, exploring, findings, runs
from parsimo.report.curves import curve_figures
from parsimo.report.diagnostics import diagnostic_figures
from parsimo.report.fit import describe_fit
from parsimo.report.matters import matters, modelled
from parsimo.report.tolerances import reliable_outlook
from parsimo.report.what_if import what_if
from parsimo.study.costs import spending
from parsimo.study.display import Display
from parsimo.study.ranking import Pick, compromise, shortfall
from parsimo.study.snapshot import Account
from parsimo.study.trial import JudgedTrial

_MAX_MODELLED_GOALS, _MAX_MODELLED_LIMITS = 4, 2
_OPTIONAL = (
    "designs",
    "exploring",
    "shortfall",
    "curves",
    "convergence",
    "matters",
    "what_if",
    "parallel",
    "fit",
)


def content(found: Answer) -> dict[str, Any]:
    account, problem = found.account, found.problem
    finished = sorted(
        (each for each in account.trials if each.status != "pending"), key=lambda each: each.record.told or 0
    )
    paid = [trial for trial in finished if trial.is_paid]
    full = [trial for trial in finished if not trial.level]
    seconds = sum(trial.seconds or 0 for trial in paid)
    return {
        **dict.fromkeys(_OPTIONAL),
        "account": account,
        "caveats": found.caveats,
        "spending": spending(problem, finished, account.budget),
        "done": len(paid),
        "failed": sum(not trial.is_ok for trial in paid),
        "imported": len(finished) - len(paid),
        "pending": len(account.trials) - len(finished),
        "simulated": spell_duration(seconds) if seconds >= 1 else None,
        "failures": runs.failures(problem, finished),
        "timeline": runs.timeline(finished),
        "diagnostics": diagnostic_figures(account.diagnostics),
        **(
            {"outlook": None}
            if account.withheld
            else _about_the_search(found, finished)
            if problem.outputs.goals
            else _about_exploring(account, full)
        ),
    }


def _about_the_search(found: Answer, every: list[JudgedTrial]) -> dict[str, Any]:
    account, problem, picks, fit = found.account, found.problem, found.picks, found.fit
    finished = [trial for trial in every if not trial.level]
    prospects = assess_convergence(problem, finished, account.revised_after)
    if problem.reliability and picks and len(problem.outputs.goals) == 1:
        prospects = reliable_outlook(problem, finished, picks[0], prospects)
    return {
        "shortfall": shortfall(picks),
        "outlook": prospects,
        "convergence": findings.convergence(problem, every, prospects),
        "fit": describe_fit(problem, picks[0].trial, fit) if fit else None,
        **(_about_the_best(account, finished, picks) if picks else {}),
    }


def _about_exploring(account: Account, finished: list[JudgedTrial]) -> dict[str, Any]:
    problem, ok = account.problem, [trial for trial in finished if trial.is_ok]
    models, names = Models(problem, finished, None), list(problem.outputs.by_name)
    numeric = [name for name in names if any(name in trial.numbers for trial in ok)]
    about_models = _about_the_models(models, numeric, finished, []) if numeric else {}
    return about_models | {
        "exploring": about_exploring(problem, finished),
        "ranges": exploring.ranges(models, ok),
        "outlook": exploring.advice(models, finished, (numeric or names)[0]),
        "curves": curve_figures(problem, None, ("", None), finished),
    }


def _about_the_best(account: Account, finished: list[JudgedTrial], picks: list[Pick]) -> dict[str, Any]:
    problem = account.problem
    chosen, (start_name, start) = compromise(problem, picks), answer.baseline(finished)
    offered = answer.offered(problem, picks, chosen)
    model = Models(problem, finished, chosen.trial)
    holding = active_set(problem, model.data, chosen.trial)
    limited = [each.name for each in holding.active if each.kind == "limit"]
    if problem.reliability:  # which keeps the design off the limits that bind it
        limited += [limit.name for limit in problem.outputs.limits]
    foremost = [
        *(goal.name for goal in problem.outputs.goals[:_MAX_MODELLED_GOALS]),
        *limited[:_MAX_MODELLED_LIMITS],
    ]
    is_front = len(problem.outputs.goals) > 1 and chosen.feasible
    display = Display(problem, [pick.trial for pick in picks] if is_front and len(picks) > 1 else finished)
    return {
        "start_name": start_name,
        "designs": [answer.describe(problem, pick, start, display) for pick in offered],
        "curves": curve_figures(problem, chosen.trial, (start_name, start), finished),
        "front_size": len(picks),
        "front": answer.front_figures(problem, offered, finished) if is_front else [],
        "restraints": [findings.restraint_row(problem, each) for each in holding.active],
        "near_miss": findings.miss(missed, display, problem)
        if (missed := near_miss(model.data, chosen.trial))
        else "",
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
        "what_if": what_if(models, outputs, next(iter(leaders), None), Display(models.problem, finished))
        if outputs
        else None,
        "unmodelled": unmodelled,
        "parallel": runs.parallel_coordinates(models.problem, finished, leaders[1:], by_importance),
    }
