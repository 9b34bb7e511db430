"""Fills designs into input decks and command lines."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

from jinja2 import Template, TemplateSyntaxError, meta, nodes

from parsimo.errors import InputError, suggest
from parsimo.simulation.dialect import Dialect
from parsimo.simulation.grouping import TemplateParser, jinja_differs

BUILT_IN = ("python", "study_dir", "run_dir", "run_id", "case", "parameters")


class RenderError(Exception):
    def __init__(self, message: str, is_arithmetic: bool) -> None:
        super().__init__(message)
        self.is_arithmetic = is_arithmetic


@dataclass(frozen=True)
class Text:
    """A template. Values are never themselves taken for templates."""

    label: str  # how messages name it
    source: str

    def check(self, variables: Collection[str]) -> set[str]:
        """Refuses bad syntax and unknown names. Returns the names that it uses."""
        try:
            used = meta.find_undeclared_variables(tree := _parse(self.source))
            _compile(self.source, _dialect())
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
        names = list(tree.find_all(nodes.Name))
        assigned = {node.name for node in names if node.ctx == "store"}
        if unknown := sorted(used - assigned - set(known)):
            raise InputError(
                f"{self.label} uses {unknown[0]!r}, which is not a variable. {suggest(unknown[0], known)}"
            )
        # Jinja leaves out a variable that hides a function or a constant, such as e.
        return used | ({node.name for node in names} & _dialect().globals.keys()).intersection(variables)

    @property
    def was_misread(self) -> bool:
        """Version 0.1.0, which grouped signs and powers as Jinja does, gave it another meaning."""
        if "**" not in self.source:
            return False
        (parser := TemplateParser(_dialect(), self.source)).parse()
        return jinja_differs(parser.powers)

    def render(self, context: Mapping[str, Any], dialect: Dialect | None = None) -> str:
        try:
            return _compile(self.source, dialect or _dialect()).render(context)
        except Exception as error:
            raise RenderError(
                f"{self.label}: {error}", isinstance(error, ArithmeticError | ValueError)
            ) from None


@cache
def _dialect() -> Dialect:
    return Dialect()


@lru_cache(maxsize=4096)
def _parse(source: str) -> nodes.Template:
    return TemplateParser(_dialect(), source).parse()


@lru_cache(maxsize=4096)
def _compile(source: str, dialect: Dialect) -> Template:
    return dialect.from_string(_parse(source))
