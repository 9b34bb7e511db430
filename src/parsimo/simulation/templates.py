"""Fills designs into input decks and command lines."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

from jinja2 import StrictUndefined, Template, TemplateSyntaxError, meta, nodes
from jinja2.sandbox import SandboxedEnvironment

from parsimo.errors import InputError, suggest

BUILT_IN = ("python", "study_dir", "run_dir", "run_id", "case", "parameters")
_MATH = ("pi", "e", "sqrt", "exp", "log", "log10", "sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh",
         "cosh", "tanh", "hypot", "degrees", "radians", "floor", "ceil")  # fmt: skip


class RenderError(Exception):
    def __init__(self, message: str, is_arithmetic: bool) -> None:
        super().__init__(message)
        self.is_arithmetic = is_arithmetic


@dataclass(frozen=True)
class Text:
    """A template. Values come out at full precision, and are never themselves taken for templates."""

    label: str  # how messages name it
    source: str

    def check(self, variables: Collection[str]) -> set[str]:
        """Refuses bad syntax and unknown names. Returns the names that it uses."""
        try:
            used = meta.find_undeclared_variables(_environment().parse(self.source))
            _compile(self.source)
        except TemplateSyntaxError as error:
            hint = " Put text that holds {{, {% or {# between {% raw %} and {% endraw %}."
            hint = " In a template, write a power as **." if "'^'" in str(error.message) else hint
            raise InputError(
                f"{self.label}, line {error.lineno}: {str(error.message).rstrip('.')}.{hint}"
            ) from None
        except (RecursionError, SyntaxError):
            raise InputError(f"{self.label} is nested too deeply") from None
        known = [*variables, *BUILT_IN]
        # A name set under a condition counts as undeclared too; only rendering can judge that one.
        assigned = {
            node.name
            for node in _environment().parse(self.source).find_all(nodes.Name)
            if node.ctx == "store"
        }
        if unknown := sorted(used - assigned - set(known)):
            raise InputError(
                f"{self.label} uses {unknown[0]!r}, which is not a variable. {suggest(unknown[0], known)}"
            )
        return used

    def render(self, context: Mapping[str, Any]) -> str:
        try:
            return _compile(self.source).render(context)
        except Exception as error:
            raise RenderError(
                f"{self.label}: {error}", isinstance(error, ArithmeticError | ValueError)
            ) from None


@cache
def _environment() -> SandboxedEnvironment:
    environment = SandboxedEnvironment(undefined=StrictUndefined, keep_trailing_newline=True)
    environment.globals.update(
        {name: getattr(math, name) for name in _MATH}, abs=abs, min=min, max=max, zip=zip
    )
    return environment


@lru_cache(maxsize=4096)
def _compile(source: str) -> Template:
    return _environment().from_string(source)
