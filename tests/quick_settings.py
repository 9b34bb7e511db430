"""A method with its populations and samples cut down."""

from dataclasses import fields, is_dataclass, replace

# Small enough that a short budget reaches every stage of a method.
QUICK = {
    "population": 6,
    "elites": 1,
    "database_generations": 1,
    "generations": 3,
    "initial_sample": 6,
    "predictions": 60,
}


def quickened(settings):
    changes = {}
    for each in fields(settings):
        value = getattr(settings, each.name)
        if each.name in QUICK and isinstance(value, int):
            changes[each.name] = min(value, QUICK[each.name])
        elif is_dataclass(value):
            changes[each.name] = quickened(value)
        elif isinstance(value, tuple) and all(map(is_dataclass, value)):
            changes[each.name] = tuple(map(quickened, value))
    return replace(settings, **changes)
