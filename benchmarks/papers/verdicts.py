"""How the cases of a claim add up to held, not held or undecided."""

from collections.abc import Callable, Iterable, Mapping
from enum import Enum
from itertools import product
from typing import NamedTuple


class Case(Enum):
    FOR = "for"
    AGAINST = "against"
    LEANS_FOR = "leans for"  # too few runs to tell
    LEANS_AGAINST = "leans against"
    NOT_RUN = "not run"

    @classmethod
    def of(cls, agrees: object, decided: bool) -> "Case":
        if decided:
            return cls.FOR if agrees else cls.AGAINST
        return cls.LEANS_FOR if agrees else cls.LEANS_AGAINST


class Claim(NamedTuple):
    text: str
    cases: Mapping[str, Case]
    main: bool = False

    def named(self, *kinds: Case) -> list[str]:
        return [name for name, case in self.cases.items() if case in kinds]

    @property
    def verdict(self) -> str:
        if self.named(Case.AGAINST):
            return "Not held"
        return "Held" if len(self.named(Case.FOR)) == len(self.cases) else "Undecided"


def claim(text: str, test: Callable[..., Case], *axes: Iterable[str], main: bool = False) -> Claim:
    """`test` at every combination of the `axes`. A case is named by the axes that vary."""
    lists = [list(axis) for axis in axes]
    cases = {
        " ".join(part for part, axis in zip(case, lists, strict=True) if len(axis) > 1): test(*case)
        for case in product(*lists)
    }
    return Claim(text, cases, main)
