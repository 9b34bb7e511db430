"""Checks of settings, whose errors name the setting and say what would be valid."""

from collections.abc import Collection
from numbers import Integral, Real


def require(condition: bool, name: str, value: object, valid: str) -> None:
    if not condition:
        raise ValueError(f"{name} must be {valid}, got {value!r}")


def require_count(name: str, value: object, least: int) -> None:
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    require(whole and value >= least, name, value, f"a whole number of at least {least}")  # type: ignore[operator]


def require_between(name: str, value: object, low: float, high: float) -> None:
    number = isinstance(value, Real) and not isinstance(value, bool)
    require(number and low <= value <= high, name, value, f"a number from {low:g} to {high:g}")  # type: ignore[operator]


def require_share(name: str, value: object) -> None:
    require_between(name, value, 0, 1)


def require_choice(name: str, value: object, options: Collection[str]) -> None:
    listed = ", ".join(map(repr, options))
    require(isinstance(value, str) and value in options, name, value, f"one of {listed}")
