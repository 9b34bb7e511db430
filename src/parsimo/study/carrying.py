"""Files each stored result under today's levels and cases, going by the settings that it was run with.

Where a level or case is edited in place, the study stops until the user says that its results hold. Any other
result counts for a level or case only if their settings agree.
"""

import time
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from parsimo.common.paths import when_free
from parsimo.journal.record import KEPT, Record, TrialStatus
from parsimo.journal.storage import Journal
from parsimo.problem.conditions import ONLY_CASE, Conditions, qualified
from parsimo.simulation.manifest import MANIFEST
from parsimo.study.provenance.fingerprint import digest
from parsimo.study.recording import missing_cases, reopened

Settings: TypeAlias = Mapping[str, Any]
_FORMER = "@"  # joins a name to a digest of the settings that it no longer stands for


class Carried(NamedTuple):
    record: Record  # as it is today
    names: dict[str, str]  # the new ones of its cases


def carry(journal: Journal, today: Conditions) -> Iterator[Carried]:
    """The trials that are not discarded. Nothing is written."""
    before, records = Conditions.from_plain(journal.get("problem", {})), journal.records(*KEPT)
    if before == today:
        yield from (Carried(each, {}) for each in records)
        return
    tick, coming = journal.last_tick(), [case for case in today.cases if case not in before.cases]
    former = former_case(before, today)
    for stored in records:
        # A constant may have become a setting of the levels or cases.
        settings = _among(before.constants, today.level_keys) | dict(stored.level_settings or {})
        level = level_today(stored.fidelity, settings, before, today)
        record, names = replace(stored, fidelity=level, level_settings=settings or None), dict[str, str]()
        if former and not record.case_settings and not record.handles:
            record, names = _into_case(journal.whole(record), former, today), {ONLY_CASE: former}
        if today.cases and (before.cases or names):
            constants = _among(before.constants, today.case_keys)
            by_case = {case: {**constants, **each} for case, each in (record.case_settings or {}).items()}
            record = replace(record, case_settings=by_case)
            if coming and record.status is TrialStatus.OK and not record.cases:  # it was imported or told
                known = {case_of(key, {*by_case, *today.cases}) for key in record.outputs} - {ONLY_CASE}
                record = replace(record, cases=dict.fromkeys(sorted(known), (time.time(),) * 2))
            if renamed := new_names(by_case, coming, today):
                record, names = _renamed(journal.whole(record), renamed), renamed
            is_whole = not missing_cases(record, today.cases)
            if record.status is TrialStatus.OK and record.cases and not is_whole:
                record = reopened(record)
            elif record.status is TrialStatus.PENDING and record.cases and is_whole:
                tick, end = tick + 1, max(end for _, end in record.cases.values())
                record = replace(record, status=TrialStatus.OK, told=tick, finished=end)
        if today.cases:
            record = replace(record, case_settings={**today.case_settings, **(record.case_settings or {})})
        yield Carried(record, names)


def former_case(before: Conditions, today: Conditions) -> str | None:
    """Where a study gets its first cases: the one that it has been run in so far, if only one fits its constants."""
    fitting = [case for case in today.cases if _agree(before.constants, today.case_settings[case])]
    return fitting[0] if len(fitting) == 1 and not before.cases else None


def _into_case(record: Record, case: str, today: Conditions) -> Record:
    def rekeyed(by_key: Mapping[str, Any] | None) -> dict[str, Any]:
        return {qualified(key, case): each for key, each in (by_key or {}).items()}

    end = record.finished or time.time()
    return replace(
        record,
        outputs=rekeyed(record.outputs),
        extents=rekeyed(record.extents) or None,
        censored=rekeyed(record.censored) or None,
        cases=None if record.status is TrialStatus.PENDING else {case: (record.started or end, end)},
        case_settings={case: today.case_settings[case]},
    )


def level_today(name: str | None, settings: Settings, before: Conditions, today: Conditions) -> str | None:
    """The level that has these settings, if one does. Else a name that none of them has."""

    def fits(level: str | None, conditions: Conditions) -> bool:
        return _agree(settings, conditions.of(ONLY_CASE, level))

    if name and (own := name.partition(_FORMER)[0]) in today.levels and fits(own, today):
        return own
    if not today.levels and name == before.truth and fits(None, today):
        return None
    alike = [
        level
        for level in today.levels or [None]
        if fits(level, today) and not settings.keys().isdisjoint(today.of(ONLY_CASE, level))
        # Two levels that had the same settings differed by their names.
        if not (name in before.levels and (level or before.truth) in before.levels and fits(level, before))
    ]
    if len(alike) == 1:
        return alike[0]
    if name and name in today.levels and name not in before.levels:
        return _former(name, settings)
    return name or today.truth


def new_names(by_case: Mapping[str, Settings], coming: Iterable[str], today: Conditions) -> dict[str, str]:
    """A case that comes back with other settings is another case. It may be one that was set aside before."""
    names = {}
    for case in coming:
        if case in by_case and _agree(by_case[case], today.of(case)):
            continue
        if case in by_case:
            names[case] = _former(case, by_case[case])
        earlier = (each for each in by_case if each.startswith(case + _FORMER))
        names |= dict.fromkeys([each for each in earlier if _agree(by_case[each], today.of(case))][:1], case)
    return names


def move_cases(run: Path | None, names: Mapping[str, str]) -> None:
    """Before the journal is written, so that no kill leaves an old run in a new case's folder."""
    for case, name in names.items():
        if run and case == ONLY_CASE:
            _move_down(run, name)
        elif run and (run / case).exists() and not (run / name).exists():
            when_free(partial((run / case).rename, run / name))


def _move_down(run: Path, case: str) -> None:
    """Makes a run's folder that of its case. After a kill, it goes on where it was."""
    aside = run.with_name(f"{run.name}{_FORMER}{case}")
    if (run / MANIFEST).exists():
        when_free(partial(run.rename, aside))
    if aside.exists():
        run.mkdir(exist_ok=True)
        when_free(partial(aside.rename, run / case))


def _renamed(record: Record, names: Mapping[str, str]) -> Record:
    def anew(by_case: Mapping[str, Any] | None) -> dict[str, Any] | None:
        return {names.get(case, case): each for case, each in (by_case or {}).items()} or None

    def rekeyed(by_key: Mapping[str, Any]) -> dict[str, Any]:
        cases = {key: case_of(key, record.case_settings or ()) for key in by_key}
        return {key.removesuffix(case) + names.get(case, case): by_key[key] for key, case in cases.items()}

    record = replace(record, outputs=rekeyed(record.outputs), extents=rekeyed(record.extents or {}) or None)
    cases = dict(record.cases or {})
    for case in names:
        if (record.reason or "").startswith(f"case {case}: "):  # it may well work with the new settings
            record = reopened(record)
            cases.pop(case, None)
    return replace(record, cases=anew(cases), case_settings=anew(record.case_settings))


def case_of(key: str, cases: Collection[str]) -> str:
    """Names of outputs and of cases may both have dots."""
    endings = (key[index + 1 :] for index, letter in enumerate(key) if letter == ".")
    return next((each for each in endings if each in cases), ONLY_CASE)


def _agree(settings: Settings, values: Settings) -> bool:
    return all(values.get(key, value) == value for key, value in settings.items())


def _former(name: str, settings: Settings) -> str:
    return name + _FORMER + digest(sorted(settings.items()))[:8]


def _among(values: Settings, keys: Iterable[str]) -> dict[str, Any]:
    return {key: values[key] for key in keys if key in values}
