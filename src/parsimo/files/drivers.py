"""Gives a Dakota or NOMAD driver its command, variables and outputs as it expects them."""

import os
from collections.abc import Mapping, Sequence

from parsimo.errors import InputError
from parsimo.files.readers import is_inside
from parsimo.files.schema import SimulationTable
from parsimo.files.study_file import StudyFile
from parsimo.problem.outputs import Output
from parsimo.problem.variables import Choice, Grid, Integer, Real, Values, Variable, is_number
from parsimo.simulation.beside import is_script
from parsimo.simulation.folder import Inputs
from parsimo.simulation.protocols import Dakota, DriverProtocol, Nomad
from parsimo.simulation.readers.reader import Reader

_CONTINUOUS, _INTEGER_RANGE, _INTEGER_SET, _STRING_SET, _REAL_SET = range(5)  # Dakota's order
_CATEGORIES = ("design", "uncertain", "state")
_TYPES = (float, int, int, str, float)


def driver_protocol(study: StudyFile, readers: Sequence[Reader]) -> DriverProtocol:
    """An output that says where it is found is read there; the driver gives all the others."""
    problem, table = study.problem, study.table.simulation
    assert table is not None
    if conditional := list(problem.space.conditional):
        raise InputError(
            f"variables.{conditional[0]}: a {table.protocol} driver gets every variable; remove its when"
        )
    responses = [reader.name for reader in readers if reader.is_plain]
    if table.protocol == "nomad":
        if texts := [name for name, each in problem.space.variables.items() if _group(each) == _STRING_SET]:
            raise InputError(f"variables.{texts[0]}: a NOMAD driver takes only numbers; number the choices")
        return Nomad(responses)
    places = _places(study)
    _refuse_doubtful_order(study, places)
    if spaced := [each for each in (*places, *responses) if len(each.split()) > 1]:
        raise InputError(f"{spaced[0]!r}: a name in a Dakota parameters file cannot hold spaces; rename it")
    if problem.outputs.goals and all(goal.name in responses for goal in problem.outputs.goals):
        responses.sort(key=lambda each: _role(problem.outputs.by_name[each]))
    variables = {each: _TYPES[places[each][1]] for each in sorted(places, key=places.__getitem__)}
    continuous = list(places.values()).count((_CATEGORIES.index("design"), _CONTINUOUS))
    return Dakota(responses, variables, continuous, table.protocol == "dakota-aprepro", table.verbatim)


def _refuse_doubtful_order(study: StudyFile, places: Mapping[str, tuple[int, int]]) -> None:
    """A fixed variable would go ahead of free ones, where Dakota would put a state variable behind them."""
    free, names = study.problem.space.free, list(study.table.variables)
    for index, name in enumerate(names):
        is_open = name not in free and "category" not in study.table.variables[name].model_fields_set
        if is_open and (
            passed := [each for each in names[:index] if each in free and places[each] > places[name]]
        ):
            raise InputError(
                f"variables.{name} is fixed, so its place in params.in is in doubt. Give it "
                f'category = "design" if the driver expects it ahead of {passed[0]}, or category = "state" if behind'
            )


def as_nomad_would(table: SimulationTable, inputs: Inputs) -> SimulationTable:
    """NOMAD looks in the problem's folder for each word of BB_EXE that has no $.

    A command with no $ at all has only its scripts looked for there, as another word may name a file to write.
    """
    if table.protocol != "nomad" or table.command is None:
        return table
    is_bb_exe = table.command[0].startswith("$")
    words = table.command[0].split() if is_bb_exe and len(table.command) == 1 else table.command

    def located(word: str) -> str:
        if is_bb_exe and word.startswith("$"):
            return word[1:]
        path, is_placed = inputs.study_dir / word, word in (*inputs.copies(), *inputs.templates)
        is_there = is_inside(word) and not is_placed and os.path.exists(path)  # noqa: PTH110
        return f"{{{{ study_dir }}}}/{word}" if is_there and (is_bb_exe or is_script(path)) else word

    first = located(words[0]) if is_bb_exe else words[0]
    return table.model_copy(update={"command": [first, *map(located, words[1:])]})


def _places(study: StudyFile) -> dict[str, tuple[int, int]]:
    """The category and group of each variable. Constants and the keys of cases are state variables."""
    places = {
        name: (_CATEGORIES.index(study.table.variables[name].category), _group(variable))
        for name, variable in study.problem.space.variables.items()
    }
    everywhere = study.problem.conditions.everywhere
    for name in everywhere[0]:
        values = [each[name] for each in everywhere]
        if not any(isinstance(value, list | dict) for value in values):
            group = _CONTINUOUS if any(isinstance(each, float) for each in values) else _INTEGER_RANGE
            places[name] = (_CATEGORIES.index("state"), group if all(map(is_number, values)) else _STRING_SET)
    return places


def _group(variable: Variable) -> int:
    match variable:
        case Real():
            return _CONTINUOUS
        case Integer():
            return _INTEGER_RANGE
        case Grid(low=low, step=step):
            return _INTEGER_SET if isinstance(low + step, int) else _REAL_SET
        case Values(values=listed) | Choice(choices=listed) if all(map(is_number, listed)):
            return _INTEGER_SET if all(isinstance(each, int) for each in listed) else _REAL_SET
    return _STRING_SET


def _role(output: Output) -> int:
    """Objectives, then inequalities, then equalities; what is only recorded comes last."""
    is_inequality = output.min is not None or output.max is not None
    return [bool(output.goal), is_inequality, output.equals is not None, True].index(True)
