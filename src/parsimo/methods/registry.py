"""Every method by name. A module listed here is also held to the contract in the tests."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

from parsimo.errors import InputError, suggest
from parsimo.methods import auto, sampling
from parsimo.methods.base import Method
from parsimo.methods.papers import genetic, hsaga, kriging_assisted, moma, msama, soma, tenne

_MODULES = (auto, sampling, soma, moma, msama, hsaga, tenne, genetic, kriging_assisted)
METHODS: Mapping[str, Method] = {method.name: method for module in _MODULES for method in module.METHODS}


def resolve(method: str | Method, settings: Mapping[str, Any] | None = None) -> Method:
    """The method of that name, with some of its settings changed. Nested settings are given as nested dicts."""
    if not isinstance(method, str | Method):
        raise InputError(
            f"method must be a name or a settings object such as parsimo.methods.GA(), not {method!r}"
        )
    if isinstance(method, str) and method not in METHODS:
        raise InputError(f"there is no method {method!r}. {suggest(method, METHODS)}")
    return _changed(METHODS[method] if isinstance(method, str) else method, settings or {})


def _changed(defaults: Any, settings: Mapping[str, Any]) -> Any:
    known, changes = [each.name for each in fields(defaults) if each.init], {}
    for name, value in settings.items():
        if name not in known:
            raise InputError(f"{type(defaults).__name__} has no setting {name!r}. {suggest(name, known)}")
        default = getattr(defaults, name)
        if isinstance(value, Mapping) and hasattr(default, "__dataclass_fields__"):
            value = _changed(default, value)
        changes[name] = _frozen(value)
    try:
        return replace(defaults, **changes) if changes else defaults
    except (ValueError, TypeError) as error:
        raise InputError(str(error)) from None


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value
