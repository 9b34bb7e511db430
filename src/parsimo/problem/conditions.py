"""The named values that a design is simulated under: constants, and those of each case."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from parsimo.errors import InputError

MAX_CASES = 1000
ONLY_CASE = ""  # the name of the one simulation that a design has in a study without cases
_CASE_NAME = re.compile(r"\w[\w+.-]{0,79}(?<!\.)")  # it names a folder


@dataclass(frozen=True)
class Conditions:
    constants: Mapping[str, Any] = field(default_factory=dict)
    cases: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if len(self.cases) > MAX_CASES:
            raise InputError(f"there are {len(self.cases):,} cases; at most {MAX_CASES:,} are supported")
        folded, keys = {case.casefold(): case for case in self.cases}, self.case_keys
        for case, values in self.cases.items():
            if not _CASE_NAME.fullmatch(case):
                raise InputError(
                    f"cases: name {case!r} with letters, digits and _ + - . only, as it gets a folder"
                )
            if (twin := folded[case.casefold()]) != case:
                raise InputError(
                    f"cases: {case!r} and {twin!r} would share a folder on some systems; rename one"
                )
            if missing := [key for key in keys if key not in values and key not in self.constants]:
                raise InputError(
                    f"cases.{case} has no {missing[0]}, which another case has. Give it one, or give all cases "
                    "a default under [constants]"
                )

    @property
    def case_names(self) -> list[str]:
        """One for each simulation of a design."""
        return list(self.cases) or [ONLY_CASE]

    @property
    def case_keys(self) -> list[str]:
        """The names whose value depends on the case."""
        return list(dict.fromkeys(key for values in self.cases.values() for key in values))

    @property
    def shared(self) -> dict[str, Any]:
        """The constants that a rule can use, as it knows no case."""
        keys = set(self.case_keys)
        return {
            name: value
            for name, value in self.constants.items()
            if isinstance(value, int | float | str) and name not in keys
        }

    @property
    def numeric_names(self) -> set[str]:
        everywhere = [self.of(case) for case in self.case_names]
        return {
            name for name in everywhere[0] if all(isinstance(each[name], int | float) for each in everywhere)
        }

    @property
    def choices(self) -> dict[str, None]:
        """What a formula can compare with text, or test for truth."""
        first = self.of(self.case_names[0])
        return dict.fromkeys(name for name, value in first.items() if isinstance(value, str | bool))

    def of(self, case: str) -> dict[str, Any]:
        return {**self.constants, **self.cases.get(case, {})}


def qualified(name: str, case: str) -> str:
    """The name of an output's value in one case."""
    return f"{name}.{case}" if case else name
