"""Parsimo finds the best design in few runs of an expensive simulation."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from parsimo._version import __version__
from parsimo.errors import InputError, ParsimoError, SetupError, StudyError, StudyFinished

if TYPE_CHECKING:
    from parsimo.analysis.advice import Advice
    from parsimo.analysis.verification.verdicts import Claim, Verdict
    from parsimo.api.choose import choose
    from parsimo.api.comparing.compare import compare
    from parsimo.api.comparing.comparison import MethodComparison
    from parsimo.api.loading import load
    from parsimo.api.minimize import least_squares, minimize
    from parsimo.api.result import Result
    from parsimo.api.run import run
    from parsimo.api.study import Study
    from parsimo.api.sweep import sweep
    from parsimo.api.verify import verify
    from parsimo.files.catalogues import Catalogue
    from parsimo.problem.variables import Choice, Given, Grid, Integer, Real, Values
    from parsimo.study.status import Status
    from parsimo.study.trial import Trial

__all__ = [
    "Advice",
    "Catalogue",
    "Choice",
    "Claim",
    "Given",
    "Grid",
    "InputError",
    "Integer",
    "MethodComparison",
    "ParsimoError",
    "Real",
    "Result",
    "SetupError",
    "Status",
    "Study",
    "StudyError",
    "StudyFinished",
    "Trial",
    "Values",
    "Verdict",
    "__version__",
    "choose",
    "compare",
    "least_squares",
    "load",
    "minimize",
    "run",
    "sweep",
    "verify",
]

# Loaded on first use, so that the command line and worker processes start without SciPy.
_HOMES = {
    **dict.fromkeys(["minimize", "least_squares"], "api.minimize"),
    "compare": "api.comparing.compare",
    "MethodComparison": "api.comparing.comparison",
    "Advice": "analysis.advice",
    "choose": "api.choose",
    "load": "api.loading",
    "run": "api.run",
    "sweep": "api.sweep",
    "verify": "api.verify",
    **dict.fromkeys(["Claim", "Verdict"], "analysis.verification.verdicts"),
    "Status": "study.status",
    "Study": "api.study",
    "Trial": "study.trial",
    "Result": "api.result",
    **dict.fromkeys(["Real", "Integer", "Grid", "Values", "Choice", "Given"], "problem.variables"),
    "Catalogue": "files.catalogues",
}
_PUBLIC_PACKAGES = ("methods", "search", "surrogates")


def __dir__() -> list[str]:
    return sorted([*__all__, *_PUBLIC_PACKAGES])


if not TYPE_CHECKING:  # so that a type checker still sees a misspelt name

    def __getattr__(name: str) -> Any:
        if name in _PUBLIC_PACKAGES:
            return import_module(f"parsimo.{name}")
        if name in _HOMES:
            return getattr(import_module(f"parsimo.{_HOMES[name]}"), name)
        raise AttributeError(f"module 'parsimo' has no attribute {name!r}")
