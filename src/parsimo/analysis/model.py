"""Models of a study's outputs over its whole box. A formula is worked out from the models of its parts."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtri

from parsimo.analysis.fitting import Data, Fit, spread_out
from parsimo.analysis.trust import MAX_VARIABLES, doubt_of_fit, extents, joined
from parsimo.common.text import counted, exactly
from parsimo.common.threads import one_thread
from parsimo.common.types import Array, Indices
from parsimo.errors import InputError, StudyError, suggest
from parsimo.estimates.decomposition import Columns, Decomposition, column_of, row_of
from parsimo.problem.curves import Curve, Reading
from parsimo.problem.measurements import MISFIT
from parsimo.problem.problem import Problem
from parsimo.problem.variables import Design
from parsimo.study.trial import JudgedTrial

FEWEST_POINTS = 3
DRAWS, TAIL = 100, 2  # of the parts' errors; and those of them beyond each end of a 95% interval
NORMAL, Z_95 = ndtri((np.arange(DRAWS) + 0.5) / DRAWS), 1.96
# Parts can be rougher than their formula, as is a resonance that moves beside its height. An output that is made from
# curves gets a model of its own if that errs so many times less.
DIRECT_ADVANTAGE = 2.0
MISMATCH = (
    0.02  # of a value or of its spread: how closely the parts, which may be sketches, must give each run's
)
UNDEFINED = "its formula has no value there, or may have none"
_TOO_MANY = f"no model is fitted to more than {MAX_VARIABLES} variables; fix some of them"
_DESIGNS_AT_ONCE, _MAX_FAILURES = 100, 300


class Prediction(NamedTuple):
    """A row for each design. Where the numbers are withheld they are NaN, and `lacks` says why."""

    values: Array
    low: Array  # the ends of 95% intervals
    high: Array
    lacks: list[str]

    @property
    def errors(self) -> Array:
        """Standard deviations, by the longer side of each interval."""
        return np.maximum(self.high - self.values, self.values - self.low) / Z_95


class Part:
    """The model of a number or a curve, from its `readings` in each of `Data.finished`.

    `table` has those of its `rows`, at the points of `like`.
    """

    def __init__(self, data: Data, key: str, readings: Sequence[Reading | None], centre: Array) -> None:
        trials, x = data.finished
        points, sentinels = data.features(x), data.sentinels(key)
        is_marked = np.array(
            [not isinstance(each, Curve) and each in sentinels for each in readings], dtype=bool
        )
        given = {row: each for row, each in enumerate(readings) if each is not None and not is_marked[row]}
        self.like = given[list(given)[cdist(centre[None], points[list(given)]).argmin()]] if given else 0.0
        table = {row: each for row in given if (each := row_of(given[row], self.like)) is not None}
        self.rows, self.table = np.array(list(table), dtype=np.intp), np.array(list(table.values()))
        if len(np.unique(points[self.rows], axis=0)) < FEWEST_POINTS:
            raise StudyError(
                f"a model of {key} needs at least {FEWEST_POINTS} successful runs of different designs"
            )
        is_misfit = key == MISFIT and bool(data.problem.outputs.formulas.matched)
        if is_misfit and self.table.shape[1] > len(self.table):  # a rotation keeps the sums of squares
            self.table = np.linalg.qr(self.table.T).R.T
            self.like = Curve(self.table[0])
        # A sum of squares is never negative, and its residuals may have any sign.
        in_log = not isinstance(self.like, Curve) if is_misfit else None
        self.fit = fit = Fit(data, points[self.rows], self.table, centre, in_log)
        self.extents = extents(data, data.places(points[self.rows]))
        failures = np.flatnonzero([each.has_crashed for each in trials] | is_marked)
        if len(failures) > _MAX_FAILURES:
            failures = failures[spread_out(points[failures], centre, _MAX_FAILURES)[0]]
        self.failures = [trials[row].id for row in failures], data.places(points[failures])
        # Each pattern of errors has the same stratified normal numbers, in an order of its own.
        ranks = np.tile(np.arange(DRAWS), (len(fit.deviations), 1))
        self.ranks = np.random.default_rng([*key.encode()]).permuted(ranks, axis=1).T
        self.remarks = list[str]()
        if marked := int(is_marked.sum()):
            self.remarks.append(f"{counted(marked, 'run')} with a sentinel for {key} counted as failed")
        if unlike := len(given) - len(table):
            self.remarks.append(
                f"{counted(unlike, 'run')} gave another kind of {key}, and had no part in its model"
            )
        if (held := len(fit.runs)) < fit.designs:
            self.remarks.append(
                f"the model of {key} holds {held:,} of the {fit.designs:,} designs, and the others checked it"
            )

    def failing(self, places: Array) -> Indices:
        """For each of `places` (p, k), which of the `failures` is nearer than any run that worked; or -1."""
        if not self.failures[0]:
            return np.full(len(places), -1)
        distances = cdist(places, self.failures[1])
        is_nearer = distances.min(axis=1) < cdist(places, self.fit.places).min(axis=1)
        return np.where(is_nearer, distances.argmin(axis=1), -1)

    def beyond(self, places: Array) -> list[str]:
        """Why the runs say nothing of each of `places` (p, k); empty where they do."""
        is_excluded = np.array([each.excludes(places) for each in self.extents])
        return [self.extents[each.argmax()].lack * bool(each.any()) for each in is_excluded.T]

    def lacks(self, places: Array) -> list[str]:
        return [
            beyond if failure < 0 else f"runs fail there: the nearest, run {self.failures[0][failure]}, did"
            for failure, beyond in zip(self.failing(places), self.beyond(places), strict=True)
        ]


class OutputModel:
    """`decomposition` is None if the only part is the output itself."""

    def __init__(
        self, data: Data, key: str, parts: Mapping[str, Part], decomposition: Decomposition | None
    ) -> None:
        self._data, self.key, self.parts, self.decomposition = data, key, parts, decomposition
        trials, x = data.finished
        self.log_sign = 0.0 if decomposition else parts[key].fit.log_sign
        self.is_exact = not parts
        self.is_noisy = any(part.fit.is_noisy for part in parts.values())
        self.like = {name: part.like for name, part in parts.items()}
        is_usable = [not trial.has_crashed and key in trial.numbers for trial in trials]
        self.rows = np.flatnonzero(is_usable)
        for part in parts.values():
            self.rows = np.intersect1d(self.rows, part.rows)
        # Without noise, a design that was run has the value that it gave.
        self.known = {
            x[row].tobytes(): trials[row].numbers[key] for row in self.rows if parts and not self.is_noisy
        }
        self.mismatch = 0.0  # of the formula at the runs, which only sketches of long curves have

    @cached_property
    def check(self) -> tuple[Array, Array]:
        """The values of runs that lie apart, and their predictions in cross-validation."""
        rows, tables = self.rows, {}
        for name, part in self.parts.items():
            runs, table = part.fit.left_out()
            tables[name] = dict(zip(part.rows[runs].tolist(), table, strict=True))
            rows = np.intersect1d(rows, part.rows[runs])
        predicted = self.at_runs(rows, {name: [each[row] for row in rows] for name, each in tables.items()})
        observed = np.array([self._data.finished[0][row].numbers[self.key] for row in rows])
        return observed[np.isfinite(predicted)], predicted[np.isfinite(predicted)]

    @property
    def r_squared(self) -> float:
        """The share of the variance that cross-validation explains, on the model's scale. NaN for a constant."""
        if self.is_exact:
            return 1.0
        observed, predicted = np.log(np.abs(self.check) + 1e-300) if self.log_sign else self.check
        if not len(observed) or not (span := np.ptp(observed)) > 0:
            return np.nan
        return float(1 - np.mean(((predicted - observed) / span) ** 2) / np.var(observed / span))

    @property
    def doubt(self) -> str:
        """What limits all its answers."""
        remarks = (each for part in self.parts.values() for each in part.remarks)
        return joined(doubt_of_fit(self.r_squared), *remarks) or ""

    def at_runs(self, rows: Indices, tables: Mapping[str, Any]) -> Array:
        """From these rows of its parts, for the designs of some of `Data.finished`."""
        designs = [self._data.finished[0][row].record.design for row in rows]
        arrays = {name: np.array(each) for name, each in tables.items()}
        return self._combine(arrays, self.columns(designs), len(rows)) if len(rows) else np.empty(0)

    def columns(self, designs: Sequence[Design]) -> Columns:
        names = self.decomposition.variables if self.decomposition else ()
        described = list(map(self._data.space.described, designs)) if names else []
        return {name: column_of([each.get(name) for each in described]) for name in names}

    def mean(self, x: Array, designs: Columns) -> Array:
        """(p,), at `x` (p, d) in the unit box, which are these `designs`. Nothing is withheld."""
        points = self._data.features(x)
        tables = {name: part.fit.raw(part.fit.mean(points)) for name, part in self.parts.items()}
        return self._combine(tables, designs, len(x))

    def interval(self, x: Array, designs: Columns) -> Array:
        """(2, p): the formula's quantiles over draws of its parts. NaN if it has no value in too many."""
        if self.is_exact:
            return np.tile(self.mean(x, designs), (2, 1))
        points, tables = self._data.features(x), {}
        for name, part in self.parts.items():
            fit = part.fit
            draws = fit.mean(points)[:, None] + fit.error(points)[:, None, None] * fit.patterns(
                NORMAL[part.ranks]
            )
            tables[name] = fit.raw(draws.reshape(len(x) * DRAWS, -1))
        repeated = {name: np.repeat(each, DRAWS) for name, each in designs.items()}
        draws = self._combine(tables, repeated, len(x) * DRAWS).reshape(len(x), DRAWS)
        # A draw without a value is sorted last, so it counts as beyond each end.
        ends = np.array([-np.sort(-draws, axis=1)[:, -1 - TAIL], np.sort(draws, axis=1)[:, -1 - TAIL]])
        return ends + Z_95 * self.mismatch * np.array([[-1], [1]])

    def predict(self, designs: Sequence[Design]) -> Prediction:
        x = np.reshape([self._data.space.encode(each) for each in designs], (-1, len(self._data.space.free)))
        if not np.isfinite(x).all():
            for name, value in self._data.space.fixed.items():
                if any(each.get(name, value) not in (value, None) for each in designs):
                    raise StudyError(
                        f"every run has {name} = {exactly(value)}, so no model can tell what another does"
                    )
            raise InputError(
                "a design has a value that the model has no place for, such as an unknown choice"
            )
        found, lacks = np.empty((3, len(x))), list[str]()
        for start in range(0, len(x), _DESIGNS_AT_ONCE):
            rows = slice(start, start + _DESIGNS_AT_ONCE)
            columns, places = self.columns(designs[rows]), self._data.places(self._data.features(x[rows]))
            with one_thread(), np.errstate(all="ignore"):
                found[:, rows] = self.mean(x[rows], columns), *self.interval(x[rows], columns)
            reasons = zip(
                [""] * len(places), *(part.lacks(places) for part in self.parts.values()), strict=True
            )
            lacks += [next(filter(None, each), "") for each in reasons]
        lacks = [lack or UNDEFINED * (not np.isfinite(found[:, row]).all()) for row, lack in enumerate(lacks)]
        found[:, [bool(each) for each in lacks]] = np.nan
        for row, point in enumerate(x):
            if (simulated := self.known.get(point.tobytes())) is not None:
                found[0, row], lacks[row] = simulated, ""
        return Prediction(found[0], np.fmin(found[1], found[0]), np.fmax(found[2], found[0]), lacks)

    def _combine(self, tables: Mapping[str, Array], designs: Columns, count: int) -> Array:
        if self.decomposition is None:
            return tables[self.key][:, 0]
        return self.decomposition.values(tables, self.like, designs, count)


class Models:
    """A model of each output, fitted when it is first used."""

    def __init__(self, problem: Problem, trials: Sequence[JudgedTrial], best: JudgedTrial | None) -> None:
        self.problem, self.data = problem, Data(problem, trials)
        self.centre = problem.space.encode(
            best.record.design if best else problem.space.complete(problem.held)
        )
        self.fitted: dict[str, OutputModel] = {}
        self.progress: Callable[[str], None] | None = None  # is told of each slow step
        self._parts: dict[tuple[str, bool], Part] = {}

    def __getstate__(self) -> dict[str, Any]:
        """A result is pickled with its models, and formulas hold closures."""
        return vars(self) | {"fitted": {}, "progress": None}

    def outputs(self, wanted: Sequence[str] = ()) -> list[str]:
        """Those that are `wanted`, or else all that have enough numbers for a model. Raises if there is none."""
        columns, trials = self.problem.outputs.columns, self.data.trials
        for name in (name for name in wanted if name not in columns):
            raise InputError(f"there is no output {name!r}. {suggest(str(name), columns)}")
        if len(self.centre) > MAX_VARIABLES:
            raise StudyError(_TOO_MANY)
        counts = Counter(name for trial in trials for name in trial.numbers)
        if len(self.centre) and (
            found := list(wanted) or [name for name in columns if counts[name] >= FEWEST_POINTS]
        ):
            return found
        if len(trials) >= FEWEST_POINTS and trials[0].curves:
            raise StudyError(_only_a_curve(next(iter(trials[0].curves))))
        raise StudyError(f"a model needs at least {FEWEST_POINTS} successful runs of different designs")

    def fit(self, output: str | None) -> OutputModel:
        outputs = self.problem.outputs
        name = (outputs.goals or [*outputs.by_name.values()])[0].name if output is None else output
        if name not in outputs.columns:
            raise InputError(f"there is no output {name!r}. {suggest(str(name), outputs.columns)}")
        if name not in self.fitted:
            with one_thread(), np.errstate(over="ignore", invalid="ignore"):
                self.fitted[name] = self._fit(name)
        return self.fitted[name]

    def tell(self, step: str) -> None:
        if self.progress:
            self.progress(step)

    def warnings(self, output: str | None, designs: Sequence[Design], found: Prediction) -> list[str | None]:
        """For each design: why its numbers are withheld, and what else limits them."""
        doubt, rules, warnings = self.fit(output).doubt, self.problem.rules, []
        for design, lack in zip(designs, found.lacks, strict=True):
            x = self.problem.space.encode(design)
            place = "the design lies outside the bounds" * bool(((x < 0) | (x > 1)).any())
            breach = (
                "" if rules.met_by(design) else f"the design breaks the rule {rules.broken_by(design)[0]}"
            )
            warnings.append(joined(lack, doubt, place, breach))
        return warnings

    def _fit(self, key: str) -> OutputModel:
        trials = self.data.trials
        if any(key in each.curves for each in trials) and not any(key in each.numbers for each in trials):
            raise StudyError(_only_a_curve(key))
        decomposition = Decomposition(self.problem.outputs, self.problem.space, key)
        if key in self.problem.outputs.stored and not any(key in each.curves for each in trials):
            return self._direct(key)
        try:
            parts = {name: self._part(name, whole=True) for name in decomposition.parts}
        except StudyError:  # the runs may have recorded the output itself
            return self._direct(key)
        composed = OutputModel(self.data, key, parts, decomposition)
        if not self._reproduces(composed):
            return self._direct(key)
        if not any(isinstance(part.like, Curve) for part in parts.values()):
            return composed
        direct = self._direct(key)
        is_better = DIRECT_ADVANTAGE * _typical_error(*direct.check) < _typical_error(*composed.check)
        return direct if is_better else composed

    def _reproduces(self, model: OutputModel) -> bool:
        """Whether the parts of each run give its value. Curves whose points differ from run to run may not."""
        trials, rows = self.data.finished[0], model.rows
        if len(rows) < FEWEST_POINTS:
            return model.is_exact
        tables = {name: part.table[np.searchsorted(part.rows, rows)] for name, part in model.parts.items()}
        observed = np.array([trials[row].numbers[model.key] for row in rows])
        gaps = np.abs(model.at_runs(rows, tables) - observed)
        model.mismatch = float(np.median(gaps)) * (not model.is_exact)
        sizes = np.abs(observed - np.median(observed)) + np.ptp(observed) / 30
        return bool((gaps <= MISMATCH * sizes + 1e-9 * np.abs(observed)).all())

    def _direct(self, key: str) -> OutputModel:
        return OutputModel(self.data, key, {key: self._part(key, whole=False)}, None)

    def _part(self, key: str, *, whole: bool) -> Part:
        """Of the reading as it is, if `whole`; else of the one number that the output has."""
        if len(self.centre) > MAX_VARIABLES:
            raise StudyError(_TOO_MANY)
        readings = [
            None if each.has_crashed else each.part(key) if whole else each.numbers.get(key)
            for each in self.data.finished[0]
        ]
        if (label := (key, any(isinstance(each, Curve) for each in readings))) not in self._parts:
            self.tell(f"Modelling {key}")
            self._parts[label] = Part(self.data, key, readings, self.data.features(self.centre[None])[0])
        return self._parts[label]


def _only_a_curve(key: str) -> str:
    return f'{key} is a curve, and only numbers are modelled. Add an output such as peak = {{ formula = "max({key})" }}'


def _typical_error(observed: Array, predicted: Array) -> float:
    """By the geometric mean, so that neither large values nor small ones decide."""
    return float(np.exp(np.log(np.abs(predicted - observed) + 1e-300).mean())) if len(observed) else np.inf


class FittedModel:
    """Predicts a study's outputs from its designs.

    `x` is one design as the objective takes it, or a list of them. `output` is a name, as in `Trial.outputs`;
    by default the first goal, or with none the first output. Where the runs cannot tell, the numbers are NaN.
    """

    def __init__(self, models: Models) -> None:
        self._models = models

    def predict(self, x: Any, output: str | None = None) -> Any:
        """A number for one design, or an array for several."""
        found, is_one = self._predict(x, output)
        return float(found.values[0]) if is_one else found.values

    def std(self, x: Any, output: str | None = None) -> Any:
        """The standard error of `predict`."""
        found, is_one = self._predict(x, output)
        return float(found.errors[0]) if is_one else found.errors

    def interval(self, x: Any, output: str | None = None) -> Any:
        """The ends of the 95% interval: two numbers, or two arrays."""
        found, is_one = self._predict(x, output)
        return (float(found.low[0]), float(found.high[0])) if is_one else (found.low, found.high)

    def warning(self, x: Any, output: str | None = None) -> Any:
        """Why the numbers are NaN, or else what limits them, or None; for several designs, a list."""
        designs, is_one = self._designs(x)
        warnings = self._models.warnings(output, designs, self._models.fit(output).predict(designs))
        return warnings[0] if is_one else warnings

    def accuracy(self, output: str | None = None) -> float:
        """R² in cross-validation: 1 is perfect, and 0 no better than guessing the mean."""
        return self._models.fit(output).r_squared

    def _predict(self, x: Any, output: str | None) -> tuple[Prediction, bool]:
        designs, is_one = self._designs(x)
        return self._models.fit(output).predict(designs), is_one

    def _designs(self, x: Any) -> tuple[list[Design], bool]:
        space = self._models.problem.space
        if hasattr(x, "iterrows"):
            x = [row for _, row in x[list(space.variables)].iterrows()]
        is_one = isinstance(x, Mapping) or (
            np.size(x) == len(space.variables) and np.ndim(x) < 2 and not isinstance(np.ravel(x)[0], Mapping)
        )
        today = space.given | self._models.problem.held
        return [space.read(today | space.by_name(each)) for each in ([x] if is_one else x)], is_one
