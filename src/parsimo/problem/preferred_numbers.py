"""The series of stock sizes: IEC 60063's for components, and Renard's of ISO 3."""

import math

from parsimo.errors import InputError

_E24 = "1.0 1.1 1.2 1.3 1.5 1.6 1.8 2.0 2.2 2.4 2.7 3.0 3.3 3.6 3.9 4.3 4.7 5.1 5.6 6.2 6.8 7.5 8.2 9.1"
_E192 = " ".join(f"{10 ** (i / 192):.2f}" for i in range(192)).replace(
    "9.19", "9.20"
)  # the standard's one exception
_R80 = """
    1.00 1.03 1.06 1.09 1.12 1.15 1.18 1.22 1.25 1.28 1.32 1.36 1.40 1.45 1.50 1.55 1.60 1.65 1.70 1.75
    1.80 1.85 1.90 1.95 2.00 2.06 2.12 2.18 2.24 2.30 2.36 2.43 2.50 2.58 2.65 2.72 2.80 2.90 3.00 3.07
    3.15 3.25 3.35 3.45 3.55 3.65 3.75 3.87 4.00 4.12 4.25 4.37 4.50 4.62 4.75 4.87 5.00 5.15 5.30 5.45
    5.60 5.80 6.00 6.15 6.30 6.50 6.70 6.90 7.10 7.30 7.50 7.75 8.00 8.25 8.50 8.75 9.00 9.25 9.50 9.75
"""
_DECADES = {
    f"{letter}{len(finest.split()) // stride}": finest.split()[::stride]
    for letter, finest, strides in (
        ("E", _E24, (8, 4, 2, 1)),
        ("E", _E192, (4, 2, 1)),
        ("R", _R80, (16, 8, 4, 2, 1)),
    )
    for stride in strides
}


def preferred_numbers(series: str, low: float, high: float) -> list[float]:
    if (decade := _DECADES.get(str(series).upper())) is None:
        raise InputError(f"there is no series {series!r}. Choose from: {', '.join(_DECADES)}")
    if low <= 0:
        raise InputError(f"a series needs a lower bound above 0, not {low}")
    powers = range(math.floor(math.log10(low)) - 1, math.floor(math.log10(high)) + 2)
    numbers = [float(f"{digits}e{power}") for power in powers for digits in decade]
    if not (within := [each for each in numbers if low * (1 - 1e-12) <= each <= high * (1 + 1e-12)]):
        raise InputError(f"the series {series} has no value from {low:g} to {high:g}")
    return within
