"""The methods, as frozen settings objects to pass as `method`, and what is needed to write another."""

from parsimo.methods.auto import Auto
from parsimo.methods.base import Context, Feature, Method, Proposal, Search
from parsimo.methods.genetic import GA, NSGA2
from parsimo.methods.hsaga import HSAGA, SAGA
from parsimo.methods.kriging_assisted import EAPS, EICMAES
from parsimo.methods.moma import GSMOMA, SSMOMA
from parsimo.methods.msama import MA, MSAMA
from parsimo.methods.recipe import Lab, Recipe
from parsimo.methods.soma import GSSOMA, SSSOMA
from parsimo.methods.tenne import Tenne, TenneV1, TenneV2

__all__ = [
    "EAPS",
    "EICMAES",
    "GA",
    "GSMOMA",
    "GSSOMA",
    "HSAGA",
    "MA",
    "MSAMA",
    "NSGA2",
    "SAGA",
    "SSMOMA",
    "SSSOMA",
    "Auto",
    "Context",
    "Feature",
    "Lab",
    "Method",
    "Proposal",
    "Recipe",
    "Search",
    "Tenne",
    "TenneV1",
    "TenneV2",
]
