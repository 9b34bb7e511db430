"""Puts the report together."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, FunctionLoader, StrictUndefined, Undefined
from markupsafe import Markup

from parsimo._version import __version__
from parsimo.analysis.answer import Answer
from parsimo.analysis.choosing import WHY_DEFAULT
from parsimo.common import text
from parsimo.common.threads import one_thread
from parsimo.errors import InputError
from parsimo.problem.scatter import described
from parsimo.report import answer as design
from parsimo.report.content import content
from parsimo.report.importance import grade
from parsimo.report.picked import packed
from parsimo.report.writing import Beacon, check_target, write_page
from parsimo.study.display import breach, spell_corrections

_SCRIPTS = ("page.js", "conditions.js", "formulas.js", "models.js", "sliders.js", "front.js", "following.js")


def write_report(answer: Answer, title: str, path: Path) -> Path:
    check_target(path)
    write_page(path, Page(answer, title).html())
    return path


class Page:
    def __init__(self, answer: Answer, title: str) -> None:
        self._title, self._written = title, datetime.now()
        with one_thread(), np.errstate(over="ignore", invalid="ignore"):
            self._content = content(answer)

    def html(self, beacon: Beacon | None = None) -> str:
        """With a beacon, the open page follows the file."""
        return rendered("page.html.j2", self._title, self._content, _SCRIPTS, self._written, beacon)


def rendered(
    body: str,
    title: str,
    content: Mapping[str, Any],
    scripts: Iterable[str],
    written: datetime,
    beacon: Beacon | None = None,
) -> str:
    """A page that needs no other file, around the template `body`."""
    environment = Environment(
        loader=FunctionLoader(_asset),
        autoescape=True,
        undefined=_Absent,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.globals.update(text=text, answer=design, grade=grade, breach=breach, scatter=described)
    environment.globals.update(packed=packed, corrected=spell_corrections, why_default=WHY_DEFAULT)
    return environment.get_template("frame.html.j2").render(
        content,
        body=body,
        title=title,
        version=__version__,
        written=written,
        beacon=beacon,
        style=Markup(_asset("page.css")),
        script=Markup("\n".join(map(_asset, scripts))),
        plotly=Markup(_plotly()),
    )


class _Absent(StrictUndefined):
    """The template may ask whether a section is there. Any other use of one that is not is an error."""

    __bool__ = Undefined.__bool__  # type: ignore[assignment]


def _asset(name: str) -> str:
    return (files(__package__) / name).read_text(encoding="utf-8")


def _plotly() -> str:
    """Only its JavaScript is used, so the package is not even imported."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise InputError("the report needs Plotly: pip install plotly")
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
