"""Checks on single arguments, shared by the library and the study file."""

import math
import re
from numbers import Integral, Real

from parsimo.errors import InputError

_SECONDS = {"ms": 1e-3, "s": 1, "sec": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
_AMOUNT = r"(\d+(?:\.\d+)?|\.\d+)\s*(ms|sec|s|min|m|h|d)\s*"


def finite(name: str, value: object) -> float:
    try:
        if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
            return float(value)
    except OverflowError:
        pass
    raise InputError(f"{name} must be a finite number, not {value!r}")


def whole(name: str, value: object, least: int | None = None) -> int:
    is_whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if not is_whole or isinstance(value, bool):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    number: int = int(value)  # type: ignore[call-overload]
    if least is not None and number < least:
        raise InputError(f"{name} must be at least {least}, not {number}")
    return number


def duration(name: str, value: object) -> float:
    """Seconds, from a number of them or from text such as "90s", "1h30m" or "01:30:00"."""
    seconds = math.nan
    if not isinstance(value, str):
        seconds = finite(name, value)
    elif re.fullmatch(f"(?:{_AMOUNT})+", text := value.strip().lower()[:100]):
        seconds = sum(float(amount) * _SECONDS[unit] for amount, unit in re.findall(_AMOUNT, text))
    elif clock := re.fullmatch(r"(\d+):([0-5]\d):([0-5]\d)", text):
        seconds = int(clock[1]) * 3600 + int(clock[2]) * 60 + int(clock[3])
    elif re.fullmatch(r"\d+(\.\d+)?", text):
        seconds = float(text)
    if not seconds > 0:
        raise InputError(f'{name} must be a time above zero, such as 90, "10m" or "1h30m", not {value!r}')
    return seconds
