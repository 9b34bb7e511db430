"""What a Python objective takes along to a worker: its modules' settings, and a random stream for each evaluation."""

import importlib
import itertools
import os
import random
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, closing
from functools import partial, wraps
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import parsimo
from parsimo.workers.objective import describe

BOX = [(0, 1)]


@pytest.fixture
def write(project, monkeypatch):
    """Writes a module of the user's, and imports it."""
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    for folder in (project.folder, project.folder / "site-packages"):
        folder.mkdir(exist_ok=True)
        monkeypatch.syspath_prepend(folder)

    def written(name, text, is_imported=True):
        project.write(f"{name}.py", text)
        importlib.invalidate_caches()
        sys.modules.pop(Path(name).name, None)
        return importlib.import_module(Path(name).name) if is_imported else None

    yield written
    for path in project.folder.rglob("*.py"):
        sys.modules.pop(path.stem, None)


@pytest.fixture
def workers(request):
    """The keywords of `minimize` for two workers that have imported none of the user's modules."""
    with ExitStack() as stack:
        if request.param == "pool":
            yield {"workers": stack.enter_context(ProcessPoolExecutor(2, get_context("spawn")))}
        elif request.param == "dask":
            distributed = pytest.importorskip("distributed")
            cluster = distributed.LocalCluster(
                n_workers=1, threads_per_worker=2, dashboard_address="127.0.0.1:0"
            )
            yield {"workers": stack.enter_context(distributed.Client(stack.enter_context(cluster)))}
        else:
            yield {"workers": 2}


def parts_of(function, budget=2, **options):
    """What each evaluation returned."""
    result = parsimo.minimize(
        lambda x: (0.0, function(x)),
        BOX,
        budget=budget,
        seed=1,
        n_constraints=options.pop("count"),
        method="random",
        **options,
    )
    assert [trial.reason for trial in result.history] == [None] * budget
    return [list(trial.constraints) for trial in result.history]


MODEL = """
    import ctypes, dataclasses, enum, functools, logging, threading, types
    import numpy as np
    from scipy.interpolate import interp1d
    import materials, vendor
    from materials import SHARED

    LOAD, OPTIONS, GRID, MESH, NAME = 1.0, {"a": {"b": 1}, "gone": 1}, np.ones(4), None, "coarse"
    HALF, FINE, LONG = GRID[:2], False, [1.0] * 1000
    LOCK, LOG, FILE, LIBRARY = threading.Lock(), logging.getLogger("m"), open(__file__), ctypes.CDLL(None)
    CURVE, SPACE = interp1d([0, 1], [1, 1]), types.SimpleNamespace(value=1)

    class Mode(enum.Enum):
        FAST, SLOW = 1, 2

    @dataclasses.dataclass(frozen=True, slots=True)
    class Alloy:
        density: float

    class Solver:
        order = 1

        def __init__(self):
            self.lock, self.steps = threading.Lock(), 1

        def run(self):
            with self.lock:
                return self.steps

        @property
        def twice(self):
            return 2 * self.order

    STEEL, TIN = Alloy(1), Alloy(2)
    MODE, ALLOY, SOLVER = Mode.FAST, STEEL, Solver()
    run = SOLVER.run

    def patched():
        return 1

    def wrapped(scale=1):
        return scale * LOCK.acquire() * (LOCK.release() or 1)

    @functools.cache
    def cached():
        return LOAD

    def refine():
        global FINE
        FINE = True

    def f(x):
        import late
        LOG.debug("%s %s", FILE.name, LIBRARY)
        GRID[0] = 7
        return [
            LOAD, OPTIONS["a"]["b"], len(OPTIONS), GRID[3], HALF[0], MESH.density if MESH else 0, len(NAME), FINE * 1,
            sum(LONG), float(CURVE(0.5)), SPACE.value, (MODE is Mode.SLOW) * 1, (ALLOY is TIN) * 1, STEEL.density,
            run(), SOLVER.twice, patched(), wrapped(), cached(), materials.E, getattr(materials, "G"), SHARED[-1],
            late.VALUE, vendor.g(),
        ]

    cached()
"""


@pytest.mark.parametrize("workers", ["processes", "pool"], indirect=True)
def test_workers_see_what_was_set_after_the_import(write, workers):
    materials, late = write("materials", "E, G, SHARED = 1, 1, [1]"), write("late", "VALUE = 1")
    vendor = write("site-packages/vendor", "GAIN = 1\ndef g(): return GAIN")
    model = write("model", MODEL)
    with closing(model.FILE):
        before = model.f(0)
        model.LOAD, model.MESH, model.NAME, model.MODE = 4.0, model.Alloy(3), "fine", model.Mode.SLOW
        model.OPTIONS["a"]["b"] = model.GRID[3] = model.LONG[5] = model.SPACE.value = 5
        model.SOLVER.steps = model.Solver.order = materials.E = materials.G = late.VALUE = vendor.GAIN = 6
        del model.OPTIONS["gone"]
        model.refine()
        materials.SHARED.append(8)
        model.ALLOY, model.CURVE = model.TIN, model.interp1d([0, 1], [2, 4])
        inner, inner.__defaults__ = model.wrapped, (3,)
        model.patched, model.wrapped = lambda: model.LOAD + 1, wraps(inner)(lambda: inner() + 1)
        model.cached.cache_clear()
        after = model.f(0)
        assert sum(a != b for a, b in zip(before, after, strict=True)) == len(after) - 2
        assert parts_of(model.f, count=len(after), **workers) == [after] * 2

        if workers["workers"] != 2:  # these outlive the study
            model.LOAD = 1.0
            model.cached.cache_clear()
            assert parts_of(model.f, count=len(after), **workers) == [model.f(0)] * 2


def test_cheaper_and_combine_see_their_settings(write):
    model = write(
        "model",
        """
        A = B = C = 1
        def fine(x): return [A]
        def coarse(x): return [B]
        def total(parts): return C * parts[0]
        """,
    )
    model.A, model.B, model.C = 2, 3, 10
    result = parsimo.minimize(
        model.fine, BOX, budget=4, combine=model.total, cheaper=[(model.coarse, 0.2)], timeout=60, seed=1
    )
    assert {trial.fun for trial in result.history} == {20, 30}


@pytest.mark.parametrize("workers", ["processes", "dask"], indirect=True)
def test_a_setting_that_cannot_be_sent_is_refused_by_name(write, workers):
    model = write("model", "GUARD = None\ndef f(x): return 1.0 if GUARD is None else 2.0")
    model.GUARD = threading.Lock()
    with pytest.raises(parsimo.InputError, match=r"model\.GUARD") as raised:
        parsimo.minimize(model.f, BOX, budget=2, **workers)
    assert raised.value.result.nfev == 0


@pytest.mark.parametrize(
    ("made", "change"),
    [
        ("numpy.load('1.npz')", "HELD = numpy.load('2.npz')"),
        ("splu(csc_array([[1.0]]))", "HELD = splu(csc_array([[2.0]]))"),
        ("contextvars.ContextVar('load')", "HELD.set(2)"),
    ],
)
def test_a_compiled_object_is_refused_only_once_it_is_changed(write, project, monkeypatch, made, change):
    monkeypatch.chdir(project.folder)
    for number in (1, 2):
        np.savez(f"{number}.npz", k=number)
    imports = (
        "import contextvars, numpy\nfrom scipy.sparse import csc_array\nfrom scipy.sparse.linalg import splu"
    )
    model = write("model", f"{imports}\nHELD = {made}\ndef f(x): return float(HELD is not None)")
    assert parsimo.minimize(model.f, BOX, budget=1, timeout=60).fun == 1
    exec(change, vars(model))
    with pytest.raises(parsimo.InputError, match=r"model\.HELD"):
        parsimo.minimize(model.f, BOX, budget=1, timeout=60)


@pytest.mark.parametrize("workers", ["dask"], indirect=True)
def test_workers_see_a_changed_constant_and_without_threads_a_threads_setting(write, monkeypatch, workers):
    model = write(
        "model",
        """
        import threading, scipy.constants
        OWN = threading.local()
        def f(x): return [getattr(OWN, "load", 1), scipy.constants.g]
        """,
    )
    model.OWN.load = 4
    monkeypatch.setattr(model.scipy.constants, "g", 1.62)
    assert parts_of(model.f, count=2, timeout=60) == [[4, 1.62]] * 2
    with pytest.raises(parsimo.InputError, match=r"model\.OWN"):
        parts_of(model.f, count=2, **workers)


MESH = """
    import numpy as np
    STATE = {"load": 0.0}

    class Point:
        __slots__ = ("at", "state", "before")

        def __init__(self, at, before):
            self.at, self.state, self.before = np.array([at, 0.0]), STATE, before

    class Bar:
        def __init__(self, *ends):
            self.ends, self.area = ends, 1.0

    POINTS = [Point(0, None)]
    for at in range(1, 4000):
        POINTS.append(Point(at, POINTS[-1]))
    BARS, TIP, LOOSE = [Bar(each.before, each) for each in POINTS], POINTS[-1], None

    def f(x):
        STATE["load"], TIP.at[1] = 5.0, 6.0
        end = BARS[-1].ends[1]
        return [BARS[-1].area, end.before.at[0], end.state["load"], end.at[1], POINTS[-1].at[0], LOOSE[-1].area]
"""


def test_a_large_model_is_changed_in_place_or_refused(write):
    model = write("model", MESH)
    model.LOOSE = tuple(model.Bar() for _ in range(4000))
    digest = describe([model.f]).digest
    model.BARS[-1].area, model.POINTS[-2].at[0], model.LOOSE[-1].area = 2.0, 3.0, 4.0
    assert describe([model.f]).digest not in (digest, None)
    assert parts_of(model.f, count=6, timeout=60) == [[2, 3, 5, 6, 3999, 4]] * 2
    model.POINTS.reverse()
    with pytest.raises(parsimo.InputError, match=r"model\.POINTS"):
        parts_of(model.f, count=6, timeout=60)


def test_what_each_process_makes_for_itself_stays_its_own(write):
    model = write(
        "model",
        """
        import ctypes, os, tempfile, threading
        SCRATCH, PID = tempfile.mkdtemp(dir=os.path.dirname(__file__)), os.getpid()
        BUFFER = (ctypes.c_double * 100_000)(5)
        WHERE, ENGINE, STARTED, OPEN, CALLS = ctypes.addressof(BUFFER), None, False, {}, []

        def f(x):
            global ENGINE, STARTED
            if not STARTED:
                ENGINE, STARTED = threading.Lock(), True
            OPEN.setdefault("lock", threading.Lock())
            CALLS.append(1)
            with ENGINE, open(os.path.join(SCRATCH, str(os.getpid())), "w"):
                first = ctypes.c_double.from_address(WHERE).value
                return [len(os.listdir(SCRATCH)), PID - os.getpid(), first, len(CALLS)]
        """,
    )
    model.f(0)
    assert parts_of(model.f, count=4, timeout=60) == [[1, 0, 5, 2], [1, 0, 5, 3]]


def test_large_data_is_sent_to_a_pool_only_if_it_was_changed(write):
    class Measuring(ProcessPoolExecutor):
        def submit(self, task, job):
            sizes.append(len(task.args[0].packed))
            return super().submit(task, job)

    model = write(
        "model", "import numpy\nA, B = numpy.ones(10**6), numpy.ones(10**4)\ndef f(x): return [A[0], B[0]]"
    )
    model.B[0], sizes = 2, []
    with Measuring(1, get_context("spawn")) as pool:
        assert parts_of(model.f, count=2, workers=pool) == [[1, 2]] * 2
    assert max(sizes) < model.A.nbytes / 10


NOISY = """
    import copy, functools, random
    import numpy as np
    from numpy.random import normal
    from scipy import stats

    np.random.seed(1)
    random.seed(1)
    NEW, OLD, PLAIN = np.random.default_rng(1), np.random.RandomState(1), random.Random(1)
    HELD = {"in": [np.random.Generator(np.random.Philox(1)), np.random.RandomState(np.random.PCG64(1))]}
    LAW, SEEDS = stats.norm(), np.random.SeedSequence(1)
    LAW.random_state = 1
    DATA, COMMON, LAZY = NEW.normal(), np.random.default_rng(2), np.random.default_rng(3)

    @functools.cache
    def table():
        return LAZY.normal()

    def draws():
        import late
        return [
            NEW.normal(), NEW.spawn(1)[0].normal(), OLD.normal(), PLAIN.gauss(), LAW.rvs(), normal(), random.random(),
            *(each.normal() for each in HELD["in"]), np.random.default_rng(SEEDS.spawn(1)[0]).normal(),
            late.RNG.normal(),
        ]

    def fixed():
        return [DATA, table(), copy.deepcopy(COMMON).normal(), np.random.default_rng(4).normal()]
"""
LATE = "import numpy\nRNG = numpy.random.default_rng(1)"


@pytest.mark.parametrize("workers", ["processes", "dask"], indirect=True)
def test_each_evaluation_has_its_own_draws_and_the_same_data(write, workers):
    write("late", LATE, is_imported=False)
    model, own, law = write("model", NOISY), np.random.default_rng(1), stats.uniform()

    def objective(plain, x):
        return [*model.fixed(), *model.draws(), own.normal(), law.rvs(), plain.random()]

    rows = np.array(parts_of(partial(objective, random.Random(1)), budget=8, count=18, **workers))
    assert (rows[:, :4] == model.fixed()).all()
    assert np.unique(rows[:, 4:]).size == rows[:, 4:].size


LAZY = """
    import functools
    import numpy as np
    A, B, C, D, E, F, NOISE = map(np.random.default_rng, range(7))
    SAMPLE, CACHE, SEEN, BEST = None, {}, [], None
    np.random.seed(1)

    def drawn():
        return A.normal() + np.random.normal()

    def returned():
        if "b" in CACHE:
            return CACHE["b"]
        CACHE["b"] = B.normal()
        return CACHE["b"]

    def caught():
        try:
            return CACHE["c"]
        except KeyError:
            CACHE["c"] = C.normal()
        return CACHE["c"]

    def got(key):
        value = CACHE.get(key)
        if value is None:
            value = CACHE[key] = D.normal()
        return value

    class Model:
        def __init__(self):
            self.rng, self.other, self.sample = E, F, None

        def load(self):
            self.sample = self.rng.normal()

        @functools.cached_property
        def table(self):
            return self.other.normal()

        def __call__(self, x):
            global SAMPLE, BEST
            if SAMPLE is None:
                SAMPLE = sum([drawn() for _ in range(2)])
            if self.sample is None:
                self.load()
            if len(SEEN) > 100:
                SEEN.clear()
            SEEN.append(noise := NOISE.normal())
            if BEST is None or noise < BEST:
                BEST = noise
            return [noise, SAMPLE, returned(), caught(), got("d"), self.sample, self.table]

    f = Model()
"""


@pytest.mark.parametrize("workers", ["processes", "pool"], indirect=True)
def test_what_is_drawn_on_first_use_is_the_same_data_on_every_worker(write, workers):
    model = write("model", LAZY)
    rows = np.array(parts_of(model.f, budget=8, count=7, **workers))
    assert (rows[:, 1:] == model.f(0)[1:]).all()
    assert len(set(rows[:, 0])) == 8


@pytest.mark.parametrize(
    ("name", "before", "first_use", "value"),
    [
        ("RNG", "RNG = default_rng(0)", "KEPT = RNG.normal()", "KEPT + RNG.normal()"),
        ("KEPT", "", "KEPT = default_rng(0)", "KEPT.normal()"),
        ("made", "@functools.cache\n        def made(): return default_rng(0)", "pass", "made().normal()"),
        ("POINTS", "from scipy.stats import qmc; POINTS = qmc.Sobol(1)", "pass", "POINTS.random(1)[0, 0]"),
    ],
    ids=["data and noise", "kept", "cached", "sobol"],
)
def test_a_generator_that_would_repeat_on_workers_is_refused_by_name(write, name, before, first_use, value):
    model = write(
        "model",
        f"""
        import functools
        from numpy.random import default_rng
        KEPT = None
        {before}
        def f(x):
            global KEPT
            if KEPT is None:
                {first_use}
            return {value}
        """,
    )
    with pytest.raises(parsimo.InputError, match=f"the generator {name}"):
        parsimo.minimize(model.f, BOX, budget=4, noisy=True, timeout=60)


def test_an_installed_objective_has_its_settings_and_its_own_draws(write):
    vendor = write("site-packages/vendor", LATE + "\n_LOAD = 1\ndef f(x): return _LOAD, [RNG.normal()]")
    vendor._LOAD = 4
    history = parsimo.minimize(vendor.f, BOX, budget=4, n_constraints=1, workers=2).history
    assert {trial.fun for trial in history} == {4}
    assert len({trial.constraints[0] for trial in history}) == 4


def test_a_forked_pool_does_not_repeat_the_global_generator(project):
    script = """
        import concurrent.futures, multiprocessing, numpy, parsimo
        numpy.random.seed(1)
        with concurrent.futures.ProcessPoolExecutor(3, multiprocessing.get_context("fork")) as pool:
            result = parsimo.minimize(lambda x: numpy.random.normal(), [(0, 1)], budget=9, workers=pool)
        assert len({trial.fun for trial in result.history}) == 9
    """
    subprocess.run([sys.executable, project.write("script.py", script)], check=True, timeout=200)


def test_draws_are_repeatable_and_new_after_a_crash_and_in_a_retry(tmp_path):
    rng, log = np.random.default_rng(1), tmp_path / "draws"

    def objective(x):
        with log.open("a") as file:
            print(rng.normal(), file=file)
        return os._exit(1) if len(log.read_text().split()) == 1 else 1.0

    def draws():
        log.write_text("")
        parsimo.minimize(objective, BOX, budget=2, timeout=60, retries=1, seed=1)
        return log.read_text().split()

    assert len(set(first := draws())) == 3
    assert draws() == first


@pytest.mark.parametrize("simulation", ["", "detach = true"])
def test_a_study_files_function_has_its_own_draws(project, simulation):
    project.write("model.py", LATE + "\ndef simulate(p): return {'f': RNG.normal()}")
    project.study(budget=3, top="workers = 2", simulation=simulation, command='function = "model:simulate"')(
        "run"
    )
    assert len({row["f"] for row in project.rows()}) == 3


DESCRIBED = '''
    import enum, functools, threading, numpy
    from scipy import stats
    LOCK, NAMES, GRID, UNUSED = threading.Lock(), {"a", "b", "c", ("d", 1)}, numpy.ones(3), 10

    class Beam:
        density = 11

        def __call__(self, x, scale=12):
            """Its mass."""
            with LOCK:
                return helper(x) * self.density * self.width * (x in {"e", "f", "g"}) + GRID.sum() + len(NAMES)

    @functools.cache
    def helper(x):
        return x + 13 + stats.norm().mean() + len(__file__[:0])

    beam = Beam()
    beam.width, beam.table = 14, "table.csv"
    f = functools.partial(beam, scale=15)
'''


def test_a_description_changes_with_code_and_data_alone(write, project, monkeypatch):
    monkeypatch.chdir(project.folder)
    table = project.write("table.csv", "")
    digest, paths = describe([write("model", DESCRIBED).f])
    assert paths == [str(table)]
    for old, new in [("Its mass.", "Its\\n weight."), ("10", "9"), ("class Beam", "\n    class Beam")]:
        assert describe([write("model", DESCRIBED.replace(old, new)).f]).digest == digest
    edits = [(str(number), "9") for number in range(11, 16)] + [
        ("ones", "zeros"),
        ('"c"', '"z"'),
        ("x +", "x -"),
    ]
    digests = {describe([write("model", DESCRIBED.replace(*edit)).f]).digest for edit in edits}
    assert len(digests - {digest, None}) == len(edits)

    write("model", DESCRIBED)
    program = "import model, parsimo.workers.objective as o; print(o.describe([model.f]).digest)"
    environment = os.environ | {"PYTHONHASHSEED": "7"}
    assert (
        subprocess.check_output([sys.executable, "-c", program], env=environment, text=True).strip() == digest
    )


def test_a_description_has_the_variables_and_arguments_that_the_code_reads(monkeypatch):
    def digests():
        readers = lambda: os.environ["LOAD"], lambda: os.getenv("LOAD"), lambda: sys.argv[1], lambda: "LOAD"
        return np.array([describe([each]).digest for each in readers])

    monkeypatch.delenv("LOAD", raising=False)
    first = digests()
    monkeypatch.setenv("UNREAD", "1")
    assert (digests() == first).all()
    monkeypatch.setenv("LOAD", "5")
    assert (digests() == first).tolist() == [False, False, True, True]
    monkeypatch.setattr(sys, "argv", ["model", "5"])
    assert (digests() == first).tolist() == [False, False, False, True]


def test_what_cannot_be_seen_has_no_digest_and_is_not_consumed():
    numbers = (each for each in itertools.count())
    assert describe([lambda x: next(numbers)]).digest is None
    assert next(numbers) == 0
