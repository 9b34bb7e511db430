"""Each public name has a docstring with its arguments, an example that runs, and a place in the API reference."""

import doctest
import inspect
import pkgutil
import re
from enum import Enum
from functools import cached_property
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import parsimo

PACKAGES = ("parsimo", "parsimo.methods", "parsimo.search", "parsimo.surrogates")
INTEGRATIONS = {
    "parsimo.integrations.scipy.method": "scipy",
    "parsimo.integrations.openmdao.ParsimoDriver": "openmdao",
    "parsimo.integrations.optuna.ParsimoSampler": "optuna",
    "parsimo.integrations.gest.ParsimoGenerator": "gest_api",
}
NAMES = [
    *(f"{home}.{name}" for home in PACKAGES for name in import_module(home).__all__ if name != "__version__"),
    *INTEGRATIONS,
]
MADE_BY_PARSIMO = (parsimo.Result, parsimo.Trial, parsimo.MethodComparison)  # their constructors are internal
WITH_MEMBERS = (
    *MADE_BY_PARSIMO,
    parsimo.Study,
    parsimo.Status,
    parsimo.Verdict,
    parsimo.Claim,
    parsimo.Advice,
)


def find(name):
    pytest.importorskip(INTEGRATIONS.get(name, "parsimo"))
    return pkgutil.resolve_name(":".join(name.rsplit(".", 1)))


def arguments(thing):
    if isinstance(thing, type):
        if issubclass(thing, Enum):
            return list(thing.__members__)
        if thing in MADE_BY_PARSIMO or issubclass(thing, Exception) or thing is parsimo.methods.Search:
            return []
    return [name for name in inspect.signature(thing).parameters if name != "self"]


def undescribed(thing):
    """A setting that a class inherits is described where it is declared. The site gathers these."""
    owners = thing.__mro__ if isinstance(thing, type) else [thing]
    text = "\n".join(inspect.cleandoc(each.__doc__ or "") for each in owners)
    return [name for name in arguments(thing) if not re.search(rf"^    \**{name}: \S", text, re.MULTILINE)]


@pytest.mark.parametrize("name", NAMES)
def test_the_docstring_describes_each_argument(name):
    assert undescribed(find(name)) == []


@pytest.mark.parametrize("name", NAMES)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, home = find(name).__doc__ or "", import_module(name.rpartition(".")[0])
    # What the API pages say that their examples assume.
    known = {"__name__": "__main__", "parsimo": parsimo, "np": np, "rng": np.random.default_rng(1)}
    if home is not parsimo:
        known |= {each: getattr(home, each) for each in home.__all__}
    example, said = doctest.DocTestParser().get_doctest(text, known, name, None, 0), []
    assert "Examples:" in text
    assert example.examples
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
    assert not runner.run(example, out=said.append).failed, "".join(said)


@pytest.mark.parametrize("owner", WITH_MEMBERS, ids=lambda owner: owner.__name__)
def test_methods_and_properties_have_docstrings(owner):
    public = {name: each for name, each in vars(owner).items() if not name.startswith("_")}
    methods = {name: each for name, each in public.items() if inspect.isfunction(each)}
    properties = {name: each for name, each in public.items() if isinstance(each, property | cached_property)}
    assert [name for name, each in (methods | properties).items() if not each.__doc__] == []
    assert [(name, lack) for name, each in methods.items() for lack in undescribed(each)] == []


def test_the_api_pages_have_every_public_name_once():
    pages = "\n".join(page.read_text("utf-8") for page in Path(__file__).parents[1].glob("docs/api*.md"))
    assert sorted(re.findall(r"^::: (\S+)", pages, re.MULTILINE)) == sorted(NAMES)
