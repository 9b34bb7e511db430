"""Rules, `when` and formulas as syntax trees of plain data, which `conditions.js` evaluates.

A node is [kind, *arguments].
"""

import json
import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from parsimo.estimates.decomposition import Decomposition
from parsimo.problem import terms
from parsimo.problem.functions import NEGATIVE, OF_CURVES, POINTWISE, POWER, PRODUCTS, SUMS
from parsimo.problem.logic import Among, Comparison, Condition, Junction, Term
from parsimo.problem.rules import Rules
from parsimo.problem.space import Space
from parsimo.problem.task import EQUALITY_TOLERANCE
from parsimo.problem.variables import Design

_SAMPLES = 16
_FUNCTIONS = {**SUMS, **PRODUCTS, **POINTWISE, "neg": NEGATIVE, "pow": POWER}
_NAMES = {function: name for name, function in _FUNCTIONS.items()}
_OF_CURVES = {function: name for name, function in OF_CURVES.items()}


class NoTree(TypeError):
    """The page cannot work out this node."""


class _Key(str):
    """Stands for the value of a variable, a part or an earlier step."""


def rule_trees(rules: Rules, space: Space) -> list[Any]:
    """Each written rule's text, and for each part of it that must hold, the tree and the names in it."""
    points = np.random.default_rng(0).random((_SAMPLES, len(space.free)))
    samples = [{**rules.constants, **space.described(space.decode(x))} for x in points]
    return [
        [text, [[tree(part, samples), sorted(part.names)] for part in single.conditions]]
        for text, (_, single) in zip(rules.given, rules.each(), strict=True)
        if isinstance(text, str)
    ]


def formula_steps(made: Decomposition) -> list[Any]:
    """In order, each key with its tree, the keys that its names stand for, and its constants."""
    known: dict[str, Any] = {key: _Key(key) for key in (*made.variables, *made.parts)}
    steps = []
    for key, expression, used in made.formulas.steps(known, made.needed):
        keys = [[name, str(each)] for name, each in used.items() if isinstance(each, _Key)]
        constants = [[name, each] for name, each in used.items() if not isinstance(each, _Key)]
        if any(isinstance(each, float) and not math.isfinite(each) for _, each in constants):
            raise NoTree(key)
        steps.append([key, tree(expression.term), keys, constants])
        known[key] = _Key(key)
    return steps


def tree(node: Condition | Term, samples: Sequence[Design] = ()) -> list[Any]:
    """A rule's tolerances are relative to the typical gap between its sides, which the designs `samples` show."""
    match node:
        case Junction(parts, needs_all):
            return ["junction", [tree(part, samples) for part in parts], needs_all]
        case Among(name, options, is_wanted):
            possible = [each for each in options if isinstance(each, str) or math.isfinite(each)]
            return ["among", name, possible, is_wanted]
        case Comparison(left, symbol, right):
            gaps = [gap for each in samples if 0 < (gap := abs(left(each) - right(each))) < math.inf]
            size = float(np.median(gaps or 1)) if samples and symbol != "!=" else 0
            tolerance = EQUALITY_TOLERANCE * size * (symbol == "==")
            return [
                "comparison",
                tree(left.term),
                symbol,
                tree(right.term),
                sorted(node.names),
                size,
                tolerance,
            ]
        case partial(func=terms.constant, args=(number,)):
            return ["constant", json.dumps(number)]  # as text, since it may be infinite
        case partial(func=terms.named, args=(name,)):
            return ["named", name]
        case partial(func=terms.call, args=(function, arguments)) if function in _OF_CURVES:
            return ["ofCurve", _OF_CURVES[function], list(map(tree, arguments))]
        case partial(func=terms.of_subscript, args=(name, int(index))):
            return ["point", name, index]
        case partial(func=terms.of_subscript, args=(name, taken)):
            return ["slice", name, taken.start, taken.stop, taken.step or 1]
        case partial(func=terms.gather, args=(elements, curves)):
            return ["gather", list(map(tree, elements)), list(curves)]
        case partial(func=terms.element, args=(term, index, _)):
            return ["element", tree(term), index]
        case partial(func=terms.call, args=(function, arguments)):
            return ["call", _NAMES[function], list(map(tree, arguments))]
        case partial(func=terms.chain, args=(first, rest)):
            return ["chain", tree(first), [[_NAMES[operator], tree(term)] for operator, term in rest]]
        case partial(func=terms.branch, args=parts):
            return ["branch", *map(tree, parts)]
    raise NoTree(node)
