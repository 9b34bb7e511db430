"""Whether two results of one design agree, within the rounding of their digits."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from parsimo.problem.curves import Curve, Reading

_PLACES = re.compile(r"(?:\.([0-9]*))?(?:(?<=[0-9.])(?:[eEdDqQ]|(?=[+-]))([+-]?[0-9]+))?$")
_SINGLE = 2.0**-23  # the precision of a number that has been through single precision
_ZERO = 1e-14  # what is left, beside an exact zero, when numbers of order one cancel
# A number whose text is gone may have lost zeros at its end. It is taken to have had at least so many digits:
# beside a table's text, and beside another of its kind, where rounding is less likely than a small difference.
_DIGITS_BESIDE_TEXT, _DIGITS = 3, 4


class Numbers(NamedTuple):
    source: str
    outputs: Mapping[str, Reading]
    printed: Mapping[str, str]


def difference(one: Numbers, other: Numbers, keys: Iterable[str]) -> str | None:
    """In words; None if in each output one is the other, rounded."""
    digits = _DIGITS_BESIDE_TEXT if one.printed or other.printed else _DIGITS
    for key in keys:
        mine, theirs = (_points(each.outputs[key]) for each in (one, other))
        if len(mine) != len(theirs):
            return f"{one.source} has {len(mine):,} values of {key}, but {other.source} has {len(theirs):,}"
        for index in np.flatnonzero(np.not_equal(mine, theirs)).tolist():
            a, b = mine[index], theirs[index]
            unit = max(_unit(a, one.printed.get(key), digits), _unit(b, other.printed.get(key), digits))
            if abs(a - b) > unit / 2 + _SINGLE * abs(a) + (0 if a and b else _ZERO):
                name = f"{key}[{index}]" if len(mine) > 1 else key
                return f"{one.source} has {name} = {a:.12g}, but {other.source} has {b:.12g}"
    return None


def is_finer(one: Numbers, other: Numbers, keys: Iterable[str]) -> bool:
    """Whether it is printed with more digits, in all."""
    shared = (key for key in keys if key in one.printed and key in other.printed)
    return sum(last_place(other.printed[key]) - last_place(one.printed[key]) for key in shared) > 0


def last_place(text: str) -> int:
    """The power of ten of a number's last digit."""
    match = _PLACES.search(text.replace("\N{MINUS SIGN}", "-"))
    return int(match[2] or 0) - len(match[1] or "") if match else 0


def _points(reading: Reading) -> list[float]:
    return reading.y.tolist() if isinstance(reading, Curve) else [reading]


def _unit(value: float, text: str | None, digits: int) -> float:
    """Of its last digit."""
    if text is None and not value:
        return 0.0
    texts = [repr(value), f"{value:.{digits - 1}e}"] if text is None else [text]
    return float(f"1e{min(map(last_place, texts))}")
