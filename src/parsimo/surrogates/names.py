"""The ways in which a method's settings can name a model."""

from typing import TypeAlias

from parsimo.surrogates.adapter import Regressor, adapted
from parsimo.surrogates.base import Surrogate
from parsimo.surrogates.kriging import Kriging
from parsimo.surrogates.polynomial import Polynomial
from parsimo.surrogates.rbf import RBF
from parsimo.surrogates.rbf_network import RBFNetwork

SurrogateLike: TypeAlias = str | Surrogate | Regressor

NAMED: dict[str, Surrogate] = {"gp": Kriging(), "pr": Polynomial(), "rbf": RBF(), "rbfn": RBFNetwork()}


def as_surrogate(model: SurrogateLike) -> Surrogate:
    """A surrogate from its name ("gp", "pr", "rbf" or "rbfn"), or from an object with `fit` and `predict`."""
    if not isinstance(model, str):
        return adapted(model)
    if model not in NAMED:
        raise ValueError(f"a model's name must be one of {', '.join(NAMED)}, got {model!r}")
    return NAMED[model]
