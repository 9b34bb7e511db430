"""The keys of a study file and their types, with errors in the user's terms."""

from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails, PydanticCustomError

from parsimo.common.checks import explain, key_of
from parsimo.errors import InputError, suggest
from parsimo.problem.losses import LossName

_MAX_LISTED = 10


class StrictTable(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)


class VariableTable(StrictTable):
    min: Any = None  # checked by the variable, which keeps a large integer exact
    max: Any = None
    start: Any = None
    log: bool = False
    integer: bool = False
    step: Any = None
    series: str | None = None
    values: list[Any] | None = None
    choices: list[Any] | None = None
    when: Any = None
    scatter: Any = None
    size: int | None = None
    prior: Any = None
    given: Any = None
    catalogue: Any = None  # a file; in a dict, also the table itself
    id: str | None = None
    columns: list[str] | None = None
    unit: str | None = None
    category: Literal["design", "uncertain", "state"] = "design"  # only orders a Dakota parameters file


def _column(given: Any) -> Any:
    if not ((isinstance(given, str) and given.strip()) or (type(given) is int and given > 0)):
        raise PydanticCustomError("column", "Input should be a column's heading, or its number from 1")
    return given


def _marks(given: Any) -> Any:
    if not all(type(each) in (int, float, str) for each in (given if isinstance(given, list) else [given])):
        raise PydanticCustomError("marks", "Input should be a number or text, or a list of those")
    return given


class MeasuredKeys(StrictTable):
    column: Annotated[Any, AfterValidator(_column)] = None
    against: Annotated[Any, AfterValidator(_column)] = None
    sigma: Annotated[Any, AfterValidator(_column)] = None
    weight: Annotated[Any, AfterValidator(_column)] = None
    missing: Annotated[Any, AfterValidator(_marks)] = None
    dates: str | None = None
    elapsed: str | None = None
    row: dict[str, str | int] | None = None
    sheet: str | None = None

    @property
    def marks(self) -> list[float | str]:
        return self.missing if isinstance(self.missing, list) else [self.missing] * (self.missing is not None)


class GradientTable(StrictTable):
    by: Any = None  # a column, or a list of names
    file: str | None = None
    pattern: str | None = None
    key: str | None = None
    reader: str | None = None
    column: Any = None
    table: str | None = None
    until: str | None = None
    row: Any = None
    occurrence: int | None = None


class OutputTable(StrictTable):
    goal: Literal["minimize", "maximize"] | None = None
    min: float | None = None
    max: float | None = None
    equals: float | None = None
    tolerance: float | None = None
    formula: str | None = None
    file: str | None = None
    pattern: str | None = None
    key: str | None = None
    reader: str | None = None
    column: Any = None  # a heading or a number
    against: Any = None
    table: str | None = None
    until: str | None = None
    row: Any = None  # a first cell, or a table of headings and cells
    occurrence: Any = None  # a whole number, or "all"
    default: float | None = Field(None, allow_inf_nan=False)
    dates: str | None = None
    part: Literal["abs", "real", "imag", "phase"] | None = None
    take: Literal["first", "last", "min", "max", "absmax", "mean", "rms", "sum"] | None = None
    last: int | None = Field(None, ge=1)
    ends: Any = None  # a number, a date, or "anywhere"
    unit: str | None = None
    measured: MeasuredKeys | None = None
    loss: LossName = "squares"
    gradient: GradientTable | None = None
    match: Any = None  # a number or a file, or a table of those by case
    sigma: Any = None  # a number; without match, also the name of an output
    log: bool = False


class StepTable(StrictTable):
    command: list[str] = Field(min_length=1)
    name: str | None = None
    timeout: Any = None
    stdin: str | None = None
    stdout: str | None = None
    exit_codes: list[int] | None = Field(None, min_length=1)

    @model_validator(mode="before")
    @classmethod
    def _from_bare_command(cls, given: Any) -> Any:
        return given if isinstance(given, dict) else {"command": given}


class SimulationTable(StrictTable):
    command: list[str] | None = Field(None, min_length=1)
    steps: list[StepTable] | None = Field(None, min_length=1)
    function: str | None = None
    protocol: Literal["dakota", "dakota-aprepro", "nomad"] | None = None
    verbatim: bool | None = None
    templates: list[str] = []
    files: list[str] = []
    copy_files: list[str] = []
    link_files: list[str] = []
    environment: dict[str, str] = {}
    stdin: str | None = None
    timeout: Any = None
    exit_codes: list[int] | None = Field(None, min_length=1)
    fail_on: list[str] = []
    retry_on: list[str] = []
    retries: int = Field(0, ge=0)
    detach: bool = False
    keep: Literal["all", "failed-and-best"] = "all"


class StudyTable(StrictTable):
    budget: int = Field(ge=1)
    workers: int | None = Field(None, ge=1)
    seed: int | None = Field(None, ge=0)
    method: Any = "auto"
    noisy: bool | None = None
    reliability: float | None = None
    rules: list[Any] = []  # text, or in a dict also functions
    target: float | None = Field(None, allow_inf_nan=False)
    time_limit: Any = None
    stall: int | None = Field(None, ge=1)
    constants: dict[str, Any] = {}
    cases: dict[str, dict[str, Any]] = {}
    fidelity: dict[str, dict[str, Any]] = {}
    variables: dict[str, VariableTable]
    outputs: dict[str, OutputTable]
    simulation: SimulationTable | None = None
    cluster: dict[str, Any] | None = None


_Keys = TypeVar("_Keys", bound=StrictTable)
_SECTIONS: dict[str, type[StrictTable]] = {
    "variables": VariableTable,
    "outputs": OutputTable,
    "simulation": SimulationTable,
}
_EXAMPLES = {
    "budget": "budget = 100, above the first [section]",
    "variables": "[variables], then a line such as width = { min = 0.1, max = 2.0 }",
    "outputs": '[outputs], then a line such as mass = { goal = "minimize" }',
    "command": 'command = ["solver", "--width", "{{ width }}"], as no shell splits it',
    "steps": 'steps = [["mesher"], ["solver", "--width", "{{ width }}"]]',
    "cases": "[cases], then a line such as cruise = { alpha = 2.0 }",
    "fidelity": "[fidelity], then a line such as coarse = { cost = 0.1, cells = 20 }",
    "gradient": 'gradient = { file = "adjoint.csv", column = 2, by = 1 }',
    "kind": 'kind = "slurm"',
    "measured": 'match = "wells.csv" for the file, and measured = { column = "well 2" } for its columns',
    "memory": 'memory = "4GB"',
    "walltime": 'walltime = "12:00:00", or "12:00" for LSF',
}
_SYNONYMS = {
    **dict.fromkeys(["low", "lower", "lb", "minimum"], "min"),
    **dict.fromkeys(["high", "upper", "ub", "maximum"], "max"),
    **dict.fromkeys(["initial", "default", "x0"], "start"),
    **dict.fromkeys(["objectives", "constraints", "responses"], "outputs"),
    **dict.fromkeys(["sigma", "sd", "std", "tolerance"], "scatter"),
    "yield": "reliability",
    "parameters": "variables",
    **dict.fromkeys(["jac", "jacobian", "derivatives"], "gradient"),
    "regex": "pattern",
    "env": "environment",
    "units": "unit",
    "commands": "steps",
    "reduce": "take",
    "end": "ends",
    "data": "match",
    "levels": "fidelity",
    **dict.fromkeys(["ntasks", "processes"], "tasks"),
    "partition": "queue",
    "time": "walltime",
    "project": "account",
}


def validate(data: dict[str, Any], model: type[_Keys], place: tuple[str, ...] = ()) -> _Keys:
    """The keys at that place in a study file."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        # A misspelt key also leaves the right one missing; the misspelling is the news.
        faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")[:_MAX_LISTED]
        lines = (_explain({**fault, "loc": (*place, *fault["loc"])}, model) for fault in faults)
        raise InputError("\n".join(lines)) from None


def _explain(fault: ErrorDetails, model: type[StrictTable]) -> str:
    place, kind, key = fault["loc"], fault["type"], key_of(fault)
    last, table = str(place[-1]), _SECTIONS.get(str(place[0]), model) if len(place) > 1 else model
    is_entry = len(place) == 2 and place[0] in ("variables", "outputs", "cases", "fidelity")
    if len(place) > 2 and place[:2] == ("simulation", "steps"):
        table, last = StepTable, "steps" if last == "command" else last
    if len(place) > 3 and place[2] == "measured":
        table = MeasuredKeys
    if len(place) > 3 and (place[0], place[2]) == ("outputs", "gradient"):
        table = GradientTable
    if kind == "missing":
        return f"{key} must be given. Write {_EXAMPLES[last]}."
    if (kind == "extra_forbidden" or is_entry) and len(place) > 1 and last in StudyTable.model_fields:
        return f"{key}: {last} belongs at the top of the file, above the first [section]."
    if kind == "extra_forbidden":
        if table is StudyTable and last in SimulationTable.model_fields:
            return f"{key}: this key belongs under [simulation]."
        meant = _SYNONYMS[last] if _SYNONYMS.get(last) in table.model_fields else last
        return f"{key}: unknown key. {suggest(meant, table.model_fields)}"
    example = _EXAMPLES.get(str(place[0]) if is_entry else last) if last != "budget" else None
    return explain(fault) + (f" Write {example}." if example and kind != "literal_error" else "")
