"""Points out a typed result that lies so far from all others that it may be a slip, as 602 for 60.2."""

from collections.abc import Collection, Iterable, Iterator

from parsimo.common.text import exactly, shown
from parsimo.study.trial import JudgedTrial

_FEWEST = 4  # other results
# Times the range of the others. A normal draw lies so far from four others once in 600, and a slipped decimal point
# does wherever results differ by less than their size.
_FAR = 5.0


def suspected_typos(trials: Collection[JudgedTrial], ids: Iterable[int]) -> Iterator[str]:
    new = set(ids)
    for trial in (each for each in trials if each.id in new and each.status != "failed"):
        for key, value in trial.record.outputs.items():
            others = [
                found
                for each in trials
                if each is not trial and each.is_ok and key not in (each.record.censored or ())
                if isinstance(found := each.record.outputs.get(key), float)
            ]
            if len(others) < _FEWEST or not isinstance(value, float) or key in (trial.record.censored or ()):
                continue
            low, high = min(others), max(others)
            if 0 < _FAR * (high - low) < max(value - high, low - value):
                yield (
                    f"Check trial {trial.id}: {key} = {exactly(value)} is far from the other results, which lie "
                    f"between {shown(low, 4)} and {shown(high, 4)}. If it is a slip, correct it now."
                )
