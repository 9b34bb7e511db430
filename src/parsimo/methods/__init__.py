"""The methods, as frozen settings objects to pass as `method`, and what is needed to write another."""

from parsimo.methods.base import Context, Feature, Method, Proposal, Search
from parsimo.methods.papers.genetic import GA, NSGA2
from parsimo.methods.papers.hsaga import HSAGA, SAGA
from parsimo.methods.papers.kriging_assisted import EAPS, EICMAES
from parsimo.methods.papers.moma import GSMOMA, SSMOMA
from parsimo.methods.papers.msama import MA, MSAMA
from parsimo.methods.papers.soma import GSSOMA, SSSOMA
from parsimo.methods.papers.tenne import Tenne, TenneV1, TenneV2
from parsimo.methods.recipe import Lab, Recipe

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
