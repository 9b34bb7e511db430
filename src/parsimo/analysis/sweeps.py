"""The best design at each of several values of a limit or a given variable, from all of a study's runs."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from parsimo.analysis.answer import Answer
from parsimo.analysis.other_conditions import spelt_given
from parsimo.common.text import exactly, titled
from parsimo.errors import InputError
from parsimo.problem.variables import Value
from parsimo.problem.variants import with_setting
from parsimo.study.display import Display
from parsimo.study.snapshot import Account

_MAX_VARIABLES, _MAX_LIMITED = 12, 4  # in a table


class Sweep(NamedTuple):
    name: str  # of a given variable, or of a limit, as `stress.max`
    values: Sequence[Value]
    answers: list[Answer]  # for each

    @classmethod
    def of(cls, account: Account, name: str, values: Sequence[Value]) -> "Sweep":
        """Every value is judged on the same runs, so a looser limit never shows a worse optimum."""
        problems = [with_setting(account.problem, name, value) for value in values]
        accounts = (
            replace(account, problem=each, trials=[trial.under(each) for trial in account.trials], chosen=())
            for each in problems
        )
        return cls(name, values, list(map(Answer, accounts)))

    def table(self) -> list[list[str]]:
        """With a header. Where no feasible design is known, a row has no numbers."""
        problem = self.answers[0].problem
        goals, variables = problem.outputs.goals, list(problem.space.free)[:_MAX_VARIABLES]
        display = Display(problem, [answer.best for answer in self.answers if answer.best])
        limited = [each for each in problem.outputs.by_name.values() if each.limits and not each.goal][
            :_MAX_LIMITED
        ]
        swept = (
            problem.space.variables.get(self.name) or problem.outputs.by_name[self.name.rpartition(".")[0]]
        )
        header = [
            titled(self.name, swept.unit),
            "run",
            *(titled(each.name, each.unit) for each in (*goals, *limited)),
            *map(problem.space.titled, variables),
        ]
        rows = [header]
        for value, answer in zip(self.values, self.answers, strict=True):
            if (pick := answer.chosen) is None or answer.standing:
                rows.append(
                    [exactly(value), "none feasible" if pick else "no run", *["-"] * (len(header) - 2)]
                )
                continue
            shown = [display.shown(goal.name, each) for goal, each in zip(goals, pick.values, strict=True)]
            shown = [
                f"{each} ± {error:.2g}" for each, error in zip(shown, pick.errors or (), strict=False)
            ] or shown
            told = {**pick.trial.outputs, **(pick.trial.record.censored or {})}
            shown += [display.shown(each.name, told[each.name], 5) for each in limited]
            design = [problem.space.shown(name, pick.trial.variables[name], 5) for name in variables]
            rows.append([exactly(value), str(pick.trial.id), *shown, *design])
        return rows

    def remarks(self) -> list[str]:
        problem = self.answers[0].problem
        held = spelt_given(problem, but=self.name)
        return [
            f"Each row is the best run so far{f' at {held}' * bool(held)}. More runs may find a better one.",
            *(
                f"At {self.name} = {exactly(value)}: {answer.estimate}"
                for value, answer in zip(self.values, self.answers, strict=True)
                if answer.estimate and self.name in problem.space.given
            ),
        ]


def stored_sweeps(account: Account) -> list[Sweep]:
    """Those that still fit the problem."""
    found = []
    for name, values in (
        account.sweeps.items() if not account.withheld and account.problem.outputs.goals else ()
    ):
        with suppress(InputError):
            found.append(Sweep.of(account, name, values))
    return found
