"""The names under which the journal keeps a digest of each part of a simulation. They are those that users know."""

import hashlib
import json
import re
from collections.abc import Mapping

from parsimo.journal.storage import Journal
from parsimo.problem.conditions import Conditions

Fingerprint = Mapping[str, str]
UNKNOWN = ""  # the digest of a part that was not looked at, as a large file is not in passing
OUTPUT, SCRIPT, CASE, LEVEL = "outputs.", "the script ", "the case ", "the level "  # how some names begin
CONSTANT = re.compile(r"the constant (.+?)(?: of the case (\S+))?")


def digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()


def of_conditions(conditions: Conditions) -> dict[str, str]:
    constants = dict(conditions.constants) | conditions.of_level(None)
    keys = conditions.case_keys
    return {
        **{f"the constant {name}": digest(value) for name, value in constants.items()},
        **{CASE + case: UNKNOWN for case in conditions.cases},
        **{
            f"the constant {key} of the case {case}": digest(values.get(key, constants.get(key)))
            for case, values in conditions.cases.items()
            for key in keys
        },
        **{LEVEL + level: digest(sorted(conditions.of_level(level).items())) for level in conditions.cheaper},
    }


def stored_parts(journal: Journal) -> dict[str, str] | None:
    """Release 0.1.0 left out the constants of formulas and each case's own, but has them in its problem."""
    parts, problem = journal.get("simulation"), journal.get("problem")
    if parts is None or problem is None or journal.get("used") is not None:
        return parts
    conditions = Conditions(*(problem.get(key, {}) for key in ("constants", "cases", "levels")))
    return {
        part: each for part, each in of_conditions(conditions).items() if CONSTANT.fullmatch(part)
    } | parts
