"""Results that are known only to lie beyond a number, as below an assay's limit of detection."""

import math
import re
from typing import NamedTuple

from parsimo.common.numbers import Mark, read_number

_CENSORED = re.compile(r"(<=?|>=?|≤|≥)\s*(\S+)")
_FAR = 1e6  # times the number; it stands for the open end, as a formula may not take an infinite one


class Censored(NamedTuple):
    text: str  # as typed, but with a point for the decimals
    modelled: float
    ends: tuple[float, float]


def read_censored(text: str, mark: Mark = ".") -> Censored | None:
    """A quantity below a positive limit is taken to be 0 or more, and is modelled at half of the limit."""
    found = _CENSORED.fullmatch(text.strip())
    if not found or (number := read_number(found[2], mark)) is None or not math.isfinite(number):
        return None
    typed = found[0].replace(".", "").replace(",", ".") if mark == "," else found[0]
    far = _FAR * (abs(number) or 1)
    if found[1][0] in ">≥":
        return Censored(typed, number, (number, far))
    return (
        Censored(typed, number / 2, (0.0, number)) if number > 0 else Censored(typed, number, (-far, number))
    )


def uncensored(text: str) -> str:
    """Only the number."""
    return text.lstrip("<>=≤≥ ")
