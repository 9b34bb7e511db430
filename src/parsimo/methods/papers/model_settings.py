"""The check of a setting that names a model."""

from parsimo.surrogates import as_surrogate
from parsimo.surrogates.names import SurrogateLike


def require_model(name: str, model: SurrogateLike) -> None:
    try:
        as_surrogate(model)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
