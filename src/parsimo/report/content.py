"""All that the page's template shows. A section is left out where its name has no value."""

from typing import Any

from parsimo.analysis.active_constraints import active_set, near_miss
from parsimo.analysis.answer import Answer
from parsimo.analysis.modelled import foremost_when_exploring, modelled
from parsimo.analysis.noise import about_limits
from parsimo.analysis.other_conditions import spelt_given
from parsimo.analysis.sweeps import stored_sweeps
from parsimo.common.text import exactly, spell_duration
from parsimo.report import answer, exploring, importance, runs
from parsimo.report.convergence import convergence_figure
from parsimo.report.curves import curve_figures
from parsimo.report.diagnostics import diagnostic_figures
from parsimo.report.fit import fit_figures
from parsimo.report.front import colourings, front_figures, front_table
from parsimo.report.picked import following, offered
from parsimo.report.plots import Figure
from parsimo.report.state import level_costs, state_of
from parsimo.report.sweeps import sweep_sections
from parsimo.report.what_if import what_if
from parsimo.study.costs import spending, unpaid
from parsimo.study.display import Display
from parsimo.study.trial import JudgedTrial

_MAX_MODELLED_GOALS, _MAX_MODELLED_LIMITS = 4, 2
_MAX_NOTES = 500


def content(found: Answer) -> dict[str, Any]:
    account, problem = found.account, found.problem
    finished = sorted(found.finished, key=lambda each: each.record.told or 0)
    paid, full = [each for each in finished if each.is_paid], [each for each in finished if not each.level]
    seconds = sum(trial.seconds or 0 for trial in paid)
    page = {
        "found": found,
        "account": account,
        "problem": problem,
        "spending": spending(problem, account.trials, account.budget, account.deferred),
        "done": len(paid),
        "unpaid": unpaid(finished),
        "failed": sum(not trial.is_ok for trial in paid),
        "imported": sum(trial.is_imported for trial in finished),
        "pending": len(account.trials) - len(finished),
        "simulated": spell_duration(seconds) if seconds >= 1 else None,
        "failures": runs.failures(problem, finished),
        "timeline": runs.timeline(finished),
        "sweeps": sweep_sections(stored_sweeps(account)),
        "given": spelt_given(problem),
        "state": state_of(found),
        "levels": level_costs(found),
        "annotated": [each for each in account.trials if each.notes or each.record.corrections][-_MAX_NOTES:],
        "diagnostics": diagnostic_figures(account.diagnostics),
    }
    if account.withheld:
        return page
    page["advice"] = found.advice
    if design := found.expected.design:
        space = problem.space
        page["expected"] = {
            name: space.with_unit(name, value, 4) if name in space.variables else exactly(value)
            for name, value in space.described(space.stripped(design)).items()
        }
    if not problem.outputs.goals:
        return page | _about_exploring(found, full)
    return page | {"convergence": convergence_figure(found)} | _about_the_best(found, full)


def figures(found: Answer) -> dict[str, Figure]:
    """All the page's plots, by name."""
    page = content(found)
    fit, sections = page.get("fit") or {}, page.get("importance", ())
    named = {
        "progress": page.get("convergence"),
        **{f"front: {name}": each for name, each in page.get("front", {}).items()},
        **{f"fit: {name}": each[0] for name, each in fit.get("curves", {}).items() if len(each) > 1},
        **{f"residuals: {name}": each[-1] for name, each in fit.get("curves", {}).items()},
        **{f"forecast: {name}": each for name, each in fit.get("bands", {}).items()},
        **{f"curve: {name}": each for name, each in page.get("curves", {}).items()},
        **{f"importance: {each['output']}": each.get("bars") for each in sections},
        **{f"accuracy: {each['output']}": each.get("check") for each in sections},
        **{
            f"sweep: {name} against {it['name']}": each
            for it in page["sweeps"]
            for name, each in it["figures"].items()
        },
        "failures": (page["failures"] or {}).get("map"),
        "designs": page.get("parallel"),
        "timeline": (page["timeline"] or {}).get("figure"),
        **{f"method: {name}": each for name, each in page["diagnostics"].items()},
    }
    return {name: each for name, each in named.items() if each}


def _about_exploring(found: Answer, full: list[JudgedTrial]) -> dict[str, Any]:
    ok, numeric = [trial for trial in full if trial.is_ok], foremost_when_exploring(found.models)
    return (_about_the_models(found, numeric, full) if numeric else {}) | {
        "exploring": True,
        "ranges": exploring.ranges(found.models, ok),
        "curves": curve_figures(found.problem, None, ("", None), full),
    }


def _about_the_best(found: Answer, full: list[JudgedTrial]) -> dict[str, Any]:
    if (chosen := found.chosen) is None:
        return (
            _about_the_models(found, [goal.name for goal in found.problem.outputs.goals], full)
            if found.estimate
            else {}
        )
    problem, picks, data = found.problem, found.picks, found.data
    (start_name, start), designs = answer.baseline(found.full_runs), offered(found)
    constraints = active_set(data, chosen.trial)
    limited = [each.name for each in constraints.active if each.kind == "limit"]
    if problem.reliability:  # which keeps the design off the limits that bind it
        limited += [limit.name for limit in problem.outputs.limits]
    goals = [goal.name for goal in problem.outputs.goals]
    foremost = dict.fromkeys([*goals[:_MAX_MODELLED_GOALS], *limited[:_MAX_MODELLED_LIMITS]])
    display = Display(problem, [pick.trial for pick in picks] if len(picks) > 1 else full)
    page = _about_the_models(found, list(foremost), full) | {
        "start_name": start_name,
        "start": start,
        "display": display,
        "designs": designs,
        "about_limits": about_limits,
        "fit": found.fit and fit_figures(problem, chosen.trial, found.fit),
        "curves": curve_figures(problem, chosen.trial, (start_name, start), full),
        "constraints": constraints,
        "near_miss": near_miss(data, chosen.trial),
    }
    if not found.is_front:
        return page
    along_first_goal = sorted(designs, key=lambda pick: problem.outputs.goals[0].sign * pick.values[0])
    return page | {
        "front": front_figures(problem, designs, full),
        "table": front_table(problem, along_first_goal, display),
        "colourings": colourings(problem, designs),
        "following": following(found, designs, page, Display(problem, full)),
    }


def _about_the_models(found: Answer, foremost: list[str], full: list[JudgedTrial]) -> dict[str, Any]:
    problem, models = found.problem, found.models
    outputs, unmodelled = modelled(models, foremost)
    sections = importance.sections(models, foremost)
    ranked = sections[0].get("ranked", list(models.problem.space.free))
    sliders = what_if(models, outputs, found.chosen, Display(problem, full), found.expected.design)
    best = [pick.trial for pick in found.picks]
    parallel, heights = runs.parallel_coordinates(models.problem, full, best, found.best, ranked)
    analysed = {each["output"] for each in sections}
    return {
        "importance": sections,
        "unanalysed": [name for name in foremost_when_exploring(models) if name not in analysed],
        "what_if": sliders["outputs"] and sliders,
        "unmodelled": unmodelled + len(outputs) - len(sliders["outputs"]),
        "parallel": parallel,
        "heights": heights,
    }
