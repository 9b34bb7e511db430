"""Puts a study's variables and outputs in the order that a Dakota or NOMAD driver expects."""

from collections.abc import Sequence

from parsimo.errors import InputError
from parsimo.problem.outputs import Output
from parsimo.problem.problem import Problem
from parsimo.problem.variables import Choice, Integer, Real, Values, Variable, is_number
from parsimo.simulation.protocols import Dakota, DriverProtocol, Nomad
from parsimo.simulation.readers.reader import Reader

_CONTINUOUS, _INTEGER_RANGE, _INTEGER_SET, _STRING_SET, _REAL_SET = range(5)  # Dakota's order
_TYPES = (float, int, int, str, float)


def driver_protocol(name: str, problem: Problem, readers: Sequence[Reader]) -> DriverProtocol:
    """An output that says where it is found is read there; the driver gives all the others."""
    responses = [reader.name for reader in readers if reader.is_plain]
    groups = {each: _group(variable) for each, variable in problem.space.variables.items()}
    if name == "nomad":
        if texts := [each for each, group in groups.items() if group == _STRING_SET]:
            raise InputError(f"variables.{texts[0]}: a NOMAD driver takes only numbers; number the choices")
        return Nomad(responses)
    if spaced := [each for each in (*groups, *responses) if len(each.split()) > 1]:
        raise InputError(f"{spaced[0]!r}: a name in a Dakota parameters file cannot hold spaces; rename it")
    if all(goal.name in responses for goal in problem.outputs.goals):
        responses.sort(key=lambda each: _role(problem.outputs.by_name[each]))
    variables = {each: _TYPES[groups[each]] for each in sorted(groups, key=groups.__getitem__)}
    return Dakota(responses, variables, list(groups.values()).count(_CONTINUOUS), name == "dakota-aprepro")


def _group(variable: Variable) -> int:
    match variable:
        case Real():
            return _CONTINUOUS
        case Integer():
            return _INTEGER_RANGE
        case Values(values=listed) | Choice(choices=listed) if all(map(is_number, listed)):
            return _INTEGER_SET if all(isinstance(each, int) for each in listed) else _REAL_SET
    return _STRING_SET


def _role(output: Output) -> int:
    """Objectives, then inequalities, then equalities; what is only recorded comes last."""
    is_inequality = output.min is not None or output.max is not None
    return [bool(output.goal), is_inequality, output.equals is not None, True].index(True)
