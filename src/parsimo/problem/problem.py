"""A whole problem in the user's names and units."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict
from itertools import pairwise
from typing import Any

import numpy as np

from parsimo.common.checks import finite
from parsimo.common.types import Array
from parsimo.errors import InputError
from parsimo.problem.arrays import Arrays
from parsimo.problem.conditions import Conditions
from parsimo.problem.outputs import Output, Outputs
from parsimo.problem.parts import FormulaCombiner, FunctionCombiner
from parsimo.problem.rules import Rule, Rules
from parsimo.problem.sizes import Sizes
from parsimo.problem.space import Space
from parsimo.problem.task import Task
from parsimo.problem.variables import Design


class Problem:
    def __init__(
        self,
        space: Space,
        outputs: Sequence[Output],
        *,
        rules: Sequence[Rule] = (),
        conditions: Conditions | None = None,
        start: Any = None,
        noisy: bool | None = False,
        positional: bool = False,
        reliability: float | None = None,
        combiner: FunctionCombiner | None = None,
    ) -> None:
        """`start` may give only some variables. `positional` shows designs as arrays, not dicts."""
        variables = {*space.variables, *space.arrays.sizes}
        if shared := [output.name for output in outputs if output.name in variables]:
            raise InputError(f"{shared[0]!r} names both a variable and an output; rename one")
        self.conditions = conditions = conditions or Conditions()
        for kind, names in {
            "a variable": variables,
            "an output": [each.name for each in outputs],
        }.items():
            if shared := [
                name
                for name in (*conditions.constants, *conditions.case_keys, *conditions.level_keys)
                if name in names
            ]:
                raise InputError(
                    f"{shared[0]!r} names both {kind} and a value of [constants], [cases] or [fidelity]; rename one"
                )
        stated = [output.name for output in outputs if output.sigma is not None]
        if stated and noisy is False:
            raise InputError(
                f"{stated[0]} has a sigma, so its results are noisy; remove that, or noisy = false"
            )
        self.space, self.noisy, self.positional = space, bool(noisy or stated), positional
        self.leaves_noise_open = noisy is None and not stated  # so a repeat of a design decides
        self.outputs = Outputs(outputs, space, conditions)
        self.rules = Rules(rules, space, conditions.shared)
        self.combiner = combiner or FormulaCombiner(self.outputs, space)
        self.sizes = Sizes(space)
        self.scattered = [name for name, each in space.variables.items() if each.scatter is not None]
        self.held: Design = {}  # variables that have a coordinate only for the models, with their values
        self.reliability = None if reliability is None else self._checked_reliability(reliability)
        try:
            self.start_values = {} if start is None else space.by_name(start)
            chosen = {name: value for name, value in self.start_values.items() if name not in space.given}
            self.start = space.complete(chosen) if chosen else None
        except InputError as error:
            raise InputError(f"the starting design: {error}") from None
        is_whole = self.start_values.keys() >= space.free.keys()
        if self.start and is_whole and (breach := self.rules.breach(self.start)):
            raise InputError(
                f"the starting design breaks {breach}. Change the design or the rule, or give only some of the "
                "starting values: the design is then moved to the nearest that obeys"
            )

    def _checked_reliability(self, given: float) -> float:
        if not 0 < (chance := finite("reliability", given)) < 1:
            raise InputError(f"reliability must be a chance above 0 and below 1, such as 0.99, not {given!r}")
        needs = {
            "a variable with scatter": self.scattered,
            "a limit on an output, as it is the chance that all limits hold": self.outputs.limits,
            "a goal; a study with none only explores": self.outputs.goals,
        }
        if lacking := [need for need, present in needs.items() if not present]:
            raise InputError(f"reliability needs {lacking[0]}")
        return chance

    def as_noisy(self) -> "Problem":
        other = object.__new__(Problem)  # a copy would go through `__reduce__`
        vars(other).update(vars(self), noisy=True)
        return other

    def allows(self, design: Design) -> bool:
        return self.space.holds(design) and self.rules.met_by(design)

    def is_at_given(self, design: Design) -> bool:
        return all(design.get(name) == value for name, value in self.space.given.items())

    def encloses(self, design: Design) -> bool:
        """As `allows`, but a variable may lie between its levels, as its scatter takes it there."""
        x = self.space.encode(design)
        return bool(((x >= 0) & (x <= 1)).all()) and self.rules.met_by(design)

    def present(self, design: Design) -> Array | dict[str, Any]:
        """A design as the user's function takes it."""
        return _present(design, self.space, self.positional)

    def task(self, budget: int) -> Task:
        limits, free, scales = enumerate(self.outputs.constraints), list(self.space.free), self.space.scales
        return Task(
            levels=self.space.levels,
            unordered=self.space.unordered,
            ratios=self.space.ratios,
            zeros=self.space.zeros,
            n_objectives=len(self.outputs.goals),
            n_constraints=len(self.outputs.constraints),
            bands=tuple((i, j) for (i, first), (j, second) in pairwise(limits) if first.name == second.name),
            budget=budget,
            noisy=self.noisy,
            start=None if self.start is None else self.space.encode(self.start),
            snap=self.space.snap,
            rules=self.rules.at if self.rules else None,
            sizes=self.sizes,
            reliability=self.reliability,
            combiner=self.combiner,
            costs=tuple(map(self.conditions.cost, self.conditions.cheaper)),
            names=tuple(free),
            held=np.array(
                [scales[name].encode(self.held[name]) if name in self.held else np.nan for name in free]
            )
            if self.held
            else None,
            descriptors={
                free.index(name): each.descriptors
                for name, each in self.space.catalogues.items()
                if name in free
            },
        )

    def __reduce__(self) -> tuple[Any, ...]:
        """Results are pickled with their problem. They are judged already, so rules that are functions can go."""
        return Problem.from_plain, (self.to_plain(),)

    def to_plain(self) -> dict[str, Any]:
        """All but the starting design and the rules that are functions."""
        outputs = [asdict(output) for output in self.outputs.by_name.values()]
        return {
            **self.space.to_plain(),
            "outputs": [{key: value for key, value in each.items() if value is not None} for each in outputs],
            "rules": self.rules.written,
            "noisy": self.noisy,
            **({} if self.noisy or self.leaves_noise_open else {"exact": True}),
            "positional": self.positional,
            **({"reliability": self.reliability} if self.reliability else {}),
            **{key: value for key, value in asdict(self.conditions).items() if value},
        }

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any], more_rules: Sequence[Rule] = ()) -> "Problem":
        space, outputs = Space.from_plain(plain), list(map(Output.from_plain, plain["outputs"]))
        return cls(
            space,
            outputs,
            rules=[*plain["rules"], *more_rules],
            conditions=Conditions.from_plain(plain),
            noisy=plain["noisy"] or (False if "exact" in plain else None),
            positional=plain["positional"],
            reliability=plain.get("reliability"),
        )


def present(design: Design, names: Sequence[str], positional: bool, arrays: Arrays) -> Array | dict[str, Any]:
    if positional:
        return np.array([design.get(name) for name in names], dtype=float)
    values = arrays.gathered({name: design[name] for name in names if name in design} | design)
    for name in values.keys() & arrays.in_numpy:  # as floats, an absent element is NaN
        values[name] = np.array(values[name], dtype=float if name in arrays.sparse else None)
    return values


def _present(design: Design, space: Space, positional: bool) -> Array | dict[str, Any]:
    return present(space.stripped(design), list(space.variables), positional, space.arrays)


def as_rules(rules: Any, space: Space, positional: bool) -> list[Rule]:
    """A user's texts and functions, one or several. A function takes a design as the objective does."""

    def on_design(function: Callable[[Any], Any]) -> Callable[[Design], Any]:
        return lambda design: function(_present(design, space, positional))

    listed = (
        []
        if rules is None
        else list(rules)
        if isinstance(rules, Iterable) and not isinstance(rules, str)
        else [rules]
    )
    for index, rule in enumerate(listed):
        if not isinstance(rule, str) and not callable(rule):
            raise InputError(f"rules[{index}] must be a function of the design, or text such as 'a + b <= 3'")
    return [rule if isinstance(rule, str) else on_design(rule) for rule in listed]
