"""Cheap models of an expensive function: arrays in, arrays out.

model = Kriging().fit(x, y)
model.predict(new_x), model.gradient(new_x), model.variance(new_x)
"""

from parsimo.surrogates.base import Model, Surrogate
from parsimo.surrogates.ensemble import Ensemble
from parsimo.surrogates.kriging import Kriging
from parsimo.surrogates.names import as_surrogate
from parsimo.surrogates.neighbours import nearest
from parsimo.surrogates.polynomial import Polynomial
from parsimo.surrogates.rbf import RBF
from parsimo.surrogates.rbf_network import RBFNetwork
from parsimo.surrogates.validation import correlation, cross_validation_error, holdout_error, rmse, split

__all__ = [
    "RBF",
    "Ensemble",
    "Kriging",
    "Model",
    "Polynomial",
    "RBFNetwork",
    "Surrogate",
    "as_surrogate",
    "correlation",
    "cross_validation_error",
    "holdout_error",
    "nearest",
    "rmse",
    "split",
]
