"""Numbers as spreadsheets in any country spell them."""

import json
import math
import re
from collections.abc import Iterable
from typing import Literal, TypeAlias

from parsimo.common.numbers import parse_number
from parsimo.errors import InputError
from parsimo.problem.curves import MAX_POINTS, Curve
from parsimo.problem.variables import is_number

Mark: TypeAlias = Literal[".", ","]

NO_VALUE = re.compile(
    r"|-+|\u2013|\u2014|\?|n/?a|n\.a\.|null|none|missing|(fail|err|crash|timeout|diverge).*|#.*|\*+"
)
_SPACERS = " '\u00a0\u202f\u2009\u2019"
_HINT = "Say which mark stands before the decimals, with --decimal point or --decimal comma"
_EITHER = re.compile(r"[+\-\u2212]?[1-9][0-9]{0,2}[.,][0-9]{3}")  # 1,234: a fraction, or over a thousand
_GROUPED = {
    mark: re.compile(
        rf"[+\-\u2212]?[1-9][0-9]{{0,2}}(?:[{other}{_SPACERS}][0-9]{{2,3}})*[{other}{_SPACERS}][0-9]{{3}}(?:[{mark}][0-9]*)?"
    )
    for mark, other in (".,", ",.")
}


def read_number(text: str, mark: Mark) -> float | None:
    """The number in `text`, where `mark` stands before the decimals."""
    other = "," if mark == "." else "."
    if _GROUPED[mark].fullmatch(text):
        text = re.sub(f"[{other}{_SPACERS}]", "", text)
    return None if other in text else parse_number(text.replace(mark, "."))


def read_curve(text: str) -> Curve | None:
    """From a JSON list, or from {"x": [...], "y": [...]} as an export has it."""
    try:
        given = json.loads(text) if text.lstrip()[:1] in ("[", "{") else None
        y, x = (given["y"], given.get("x")) if isinstance(given, dict) else (given, None)
        if not all(is_number(each) and math.isfinite(each) for each in (*y, *(x or ()))):  # type: ignore[misc]
            return None
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
        return None
    curve = Curve.of(y, x)
    return curve if 0 < len(curve) == len(curve.x) <= MAX_POINTS else None


def decimal_mark(cells: Iterable[tuple[int, str]], delimiter: str | None, hint: str = _HINT) -> Mark:
    """The mark that a table's numeric cells show, each given with its line. Refuses to guess."""
    shown: dict[Mark, tuple[int, str]] = {}
    doubtful = None
    for line, text in cells:
        if "," not in text and ("." in shown or "." not in text):
            continue
        if _EITHER.fullmatch(text):
            doubtful = doubtful or ((line, text) if "," in text or delimiter == ";" else None)
        elif (read_number(text, ".") is None) != (read_number(text, ",") is None):
            shown.setdefault("," if read_number(text, ".") is None else ".", (line, text))
    if len(shown) == 2:
        (line, text), (other_line, other) = shown.values()
        raise InputError(
            f"line {line} has {text!r} but line {other_line} has {other!r}; use one decimal mark throughout"
        )
    if doubtful and not shown:
        raise InputError(
            f"line {doubtful[0]}: {doubtful[1]!r} may be a fraction or more than a thousand. {hint}"
        )
    return next(iter(shown), ".")
