"""The ways in which a method's settings can name a model."""

from collections.abc import Collection, Mapping
from typing import Annotated, Any, TypeAlias, TypeVar

from annotated_types import MinLen
from pydantic import PlainValidator, Strict

from parsimo.errors import InputError
from parsimo.surrogates.adapter import Adapted, Regressor
from parsimo.surrogates.base import Surrogate
from parsimo.surrogates.kriging import Kriging
from parsimo.surrogates.polynomial import Polynomial
from parsimo.surrogates.rbf import RBF
from parsimo.surrogates.rbf_network import RBFNetwork

Item = TypeVar("Item")
Listed: TypeAlias = Annotated[tuple[Item, ...], Strict(False), MinLen(1)]  # also given as a list
SurrogateLike: TypeAlias = str | Surrogate | Regressor

NAMED: dict[str, Surrogate] = {"gp": Kriging(), "pr": Polynomial(), "rbf": RBF(), "rbfn": RBFNetwork()}


def as_surrogate(model: SurrogateLike, names: Mapping[str, Surrogate] = NAMED) -> Surrogate:
    """A surrogate from any of the ways to give a model.

    Args:
        model: A name, a surrogate, or an object with `fit(x, y)` and `predict(x)`.
        names: The surrogates by name. By default they are "gp", "pr", "rbf" and "rbfn".

    Examples:
        >>> as_surrogate("gp") == Kriging()
        True
    """
    if wanted := _wanted_instead(model, names):
        raise InputError(f"a model must be {wanted}, not {model!r}.")
    if isinstance(model, str):
        return names[model]
    return model if isinstance(model, Surrogate) else Adapted(regressor=model)


def model_among(names: Collection[str]) -> PlainValidator:
    """The check of a setting that is a model, or one of these names."""

    def validate(model: Any) -> Any:
        if wanted := _wanted_instead(model, names):
            raise ValueError(wanted)
        return model

    return PlainValidator(validate)


def _wanted_instead(model: object, names: Collection[str]) -> str:
    """What would be valid in place of `model`; empty if it is."""
    if isinstance(model, str):
        return "" if model in names else f"a model or one of the names {', '.join(names)}"
    if isinstance(model, type):
        return f"an instance: {model.__name__}() with its brackets"
    is_regressor = all(callable(getattr(model, name, None)) for name in ("fit", "predict"))
    return "" if is_regressor or isinstance(model, Surrogate) else "an object with fit(x, y) and predict(x)"


AnyModel: TypeAlias = Annotated[SurrogateLike, model_among(NAMED)]
