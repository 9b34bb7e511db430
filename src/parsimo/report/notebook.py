"""A result as a notebook shows it: the best design or the front, as a table."""

from collections.abc import Iterable, Sequence
from html import escape

from parsimo.analysis.answer import Answer
from parsimo.common.text import counted, with_error
from parsimo.report.front import front_table
from parsimo.report.plots import thinned
from parsimo.study.costs import spending
from parsimo.study.display import Display

_MAX_ROWS = 30
_AS_TEXT = "tex2jax_ignore mathjax_ignore"  # or else a notebook would set a name between two $ as a formula


def as_html(answer: Answer, message: str) -> str:
    problem, finished = answer.problem, answer.finished
    failed = sum(not trial.is_ok for trial in finished if trial.is_paid)
    runs = spending(problem, answer.account.trials, answer.account.budget, answer.account.deferred)
    parts = [_paragraph(f"{message} {runs} done, {failed:,} failed.")]
    if answer.chosen:
        picks = thinned(answer.offered, _MAX_ROWS)
        picks += [answer.chosen] * all(each is not answer.chosen for each in picks)
        headings, rows, left_out = front_table(problem, picks, Display(problem, finished))
        for row, pick in zip(rows, picks, strict=True):
            for column, error in enumerate(pick.errors or (), 1):
                row[column] = with_error(pick.values[column - 1], error) if error == error else "unknown"
        if len(rows) == 1:
            parts.append(_table(headings[0], rows[0][:1], zip(headings[1:], rows[0][1:], strict=True)))
        else:
            role = "chosen" if answer.is_chosen else "default"
            marked = ([*row, role * (pick is answer.chosen)] for row, pick in zip(rows, picks, strict=True))
            parts.append(_table(headings[0], [*headings[1:], ""], marked))
        if left_out or len(picks) < len(answer.offered):
            shown = f"{counted(len(picks), 'design')} of {len(answer.offered):,}"
            parts.append(
                _paragraph(f"This shows {shown}, and their first columns. to_frame() has everything.")
            )
    if problem.outputs.goals and finished:
        parts.append(_paragraph(str(answer.advice)))
    return f'<div class="{_AS_TEXT}">{"".join(parts)}</div>'


def _paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def _table(first: str, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def row(tag: str, cells: Sequence[str]) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"

    body = "".join(row("td", cells) for cells in rows)
    return f"<table><thead>{row('th', [first, *headings])}</thead><tbody>{body}</tbody></table>"
