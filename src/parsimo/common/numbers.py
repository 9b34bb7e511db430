"""Numbers as simulators print them."""

import re

_DIGITS = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)"
_NUMBER = re.compile(rf"({_DIGITS})(?:[eEdDqQ]([+-]?[0-9]+))?")
_WITHOUT_LETTER = re.compile(r"([+-]?[0-9]*\.[0-9]+)([+-][0-9]{3})")  # Fortran drops it for three digits
_NON_FINITE = re.compile(r"[+-]?(?:nan|inf|infinity)", re.IGNORECASE)
_MAX_LENGTH = 400


def parse_number(text: str) -> float | None:
    """The number that `text` is, NaN and infinity included; None if it is anything more or less."""
    text = text.strip().replace("\N{MINUS SIGN}", "-")
    if len(text) > _MAX_LENGTH:
        return None
    if match := _NUMBER.fullmatch(text) or _WITHOUT_LETTER.fullmatch(text):
        return float(f"{match[1]}e{match[2] or 0}")
    return float(text) if _NON_FINITE.fullmatch(text) else None
