"""Accounts for the lines in and around a table. What looks like a row and was not taken becomes a doubt."""

import re
from collections.abc import Iterator, Sequence
from itertools import dropwhile, takewhile

from parsimo.common.text import counted
from parsimo.simulation.readers.blocks import Block, PlainRows, Row, interrupts, is_named_number
from parsimo.simulation.readers.cells import SPACES
from parsimo.simulation.readers.columns import ASSIGNMENT, NAME
from parsimo.simulation.readers.gaps import has_blank, turns_page
from parsimo.simulation.readers.headings import NO_RESULT, UNIT, find_header, phrases
from parsimo.simulation.readers.keys import Order
from parsimo.simulation.readers.lines import COMMENT, MAX_LINE, NO_LINE, Line, LineRole
from parsimo.simulation.readers.lookalikes import is_bare_label, is_counter, is_sentence, may_be_row
from parsimo.simulation.readers.matrices import HEADER_LINES
from parsimo.simulation.readers.tables import About, FoundTable
from parsimo.simulation.readers.titles import styled, wording
from parsimo.simulation.readers.totals import IS_TOTAL, SUMS_UP, TOTAL

UNTIL = "If the table ends before it, set until"
TOO_LONG = f"is longer than the {MAX_LINE:,} characters that a row may have"
_TEXTS = (LineRole.TEXT, LineRole.COMMENT, LineRole.HEADING)
_OTHER_COLUMNS = "has other columns than the rows above it"


def check_unknown(table: FoundTable, line: Line) -> None:
    if line.is_too_long:
        table.doubt(About.LINE, line, TOO_LONG)
        return
    if TOTAL.fullmatch(line.cells(table.columns.delimiter)[0].text):
        table.doubt(About.END, line, IS_TOTAL)
        return
    count, width = len(line.cells(table.columns.delimiter)), table.columns.width
    why = f"has {counted(count, 'cell')} where the table has {width}" if count != width else "fits no columns"
    table.doubt(About.LINE, line, f"{why}. {UNTIL}")


def check_below(table: FoundTable, below: Sequence[Line]) -> None:
    """The lines that follow a table's row, up to the next row or `until`."""
    for line, is_due in _within_reach(table, below):
        if line.role is LineRole.OMISSION:
            table.doubt(About.LINE, line, f"marks rows that were left out. {UNTIL}")
        elif _is_long_row(line):
            table.doubt(About.LINE, line, TOO_LONG)
        elif _looks_like_row(table, line, below, is_due=is_due):
            table.doubt(About.LINE, line, f"looks like a row, but cannot be read as one. {UNTIL}")


def _within_reach(table: FoundTable, below: Sequence[Line]) -> Iterator[tuple[Line, bool]]:
    """The lines with words that nothing new parts from the table, and for each whether a row is due there.

    One is due below a row, a page break or the table's own header; after an empty line, only if rows are spaced so.
    """
    assert table.block is not None
    header = _header_of(table)
    titles = {wording(each.line) for each in table.captions}
    titles |= {wording(table.title.line)} if table.title else set()
    is_due, is_apart, is_paged, is_spaced = True, False, False, table.is_spaced or table.rows == 1
    for line in below:
        is_paged |= turns_page(line)
        if not line.has_words:
            is_apart |= line.role is LineRole.BLANK
            is_due = is_spaced or is_paged or (is_due and line.role is LineRole.RULER)
        elif wording(line) in titles - header and (is_paged or not is_apart):
            continue
        elif wording(line) in header and (is_paged or not line.is_title):
            is_due, is_apart = True, False
        elif line.is_title:
            return
        elif not turns_page(line):
            yield line, is_due
            if line.role in _TEXTS and not _looks_like_row(table, line, below, is_due=is_due):
                if is_apart:
                    return
                is_spaced = False


def _header_of(table: FoundTable) -> set[str]:
    """Its wording. A damaged first row may have taken its place, or kept it from being found."""
    assert table.block is not None
    header, above = table.block.header.lines, [each for each in table.block.above if each.has_words]
    if any(each.line in above for each in table.doubts):
        return set(map(wording, above[-HEADER_LINES:]))
    return set(map(wording, header or [each for each in table.block.above[-1:] if each.has_words]))


def _looks_like_row(table: FoundTable, line: Line, around: Sequence[Line], *, is_due: bool) -> bool:
    assert table.block is not None
    columns, found = table.columns, line.cells(table.columns.delimiter)
    if line.role is LineRole.TEXT and columns.resembles(line) and not SUMS_UP.match(line.text):
        is_next = line is around[0] or all(each.has_words for each in around[: around.index(line)])
        if is_next or not is_named_number(line, columns):
            return True
    if not is_due:
        is_named = bool(found and NAME.fullmatch(found[0].text)) and table.keys.lacks_name_like(found[0].text)
        return is_named and line.role is LineRole.TEXT and len(found) <= columns.width
    if is_bare_label(table, table.block, line):
        return not _is_title(table, line, around)
    return may_be_row(table, table.block, line)


def _is_title(table: FoundTable, line: Line, around: Sequence[Line]) -> bool:
    """By its decoration, or by the header below it."""
    before = [each for each in around if each.number < line.number and each.role is not LineRole.RULER]
    if before and wording(before[-1]) in _header_of(table):
        return False
    own, *rest = (each for each in styled(around) if each.line.number >= line.number)
    header = next((each.line for each in rest if not each.is_statement), NO_LINE)
    between = [each for each in around if line.number < each.number < header.number]
    is_set_off = own.stands_apart and line is not around[0]
    is_headed = header.role is LineRole.HEADING and (is_set_off or not has_blank(between))
    return bool(own.decoration) or (is_headed and not any(map(turns_page, [*between, header])))


def check_above(table: FoundTable, block: Block) -> None:
    """A first row must not pass for a heading, a title or a message."""
    if block.header.is_numbered:
        return
    lines = list(takewhile(lambda line: not line.is_title, reversed(block.above)))
    if block.header.lines:
        due = [each for each in lines if each.number >= block.header.lines[0].number]
    else:
        is_spaced = len(block.sample) == 1
        worded = dropwhile(lambda line: is_spaced and not line.has_words, lines)
        due = list(takewhile(lambda line: line.role is not LineRole.BLANK, worded))
    if [len(phrases(each)) for each in block.header.lines] == [1]:  # it may be a message below the first row
        paragraph = takewhile(lambda each: each.has_words, lines[len(due) :])
        due += [e for e in paragraph if e.role is LineRole.OMISSION or _may_lead_rows(table, block, e)]
    for line in (each for each in due if each.has_words):
        if _is_long_row(line):
            table.doubt(About.LINE, line, TOO_LONG)
        elif line.role is LineRole.OMISSION:
            table.doubt(About.LINE, line, "marks rows that were left out")
        elif _looks_like_first_row(table, block, line):
            table.doubt(About.LINE, line, "looks like the first row, but cannot be read as one")


def _may_lead_rows(table: FoundTable, block: Block, line: Line) -> bool:
    """A lone number may count them."""
    return len(line.cells(block.columns.delimiter)) > 1 and may_be_row(table, block, line)


def _looks_like_first_row(table: FoundTable, block: Block, line: Line) -> bool:
    columns, found = block.columns, line.cells(block.columns.delimiter)
    if is_bare_label(table, block, line):  # between a header and the rows
        at = block.above.index(line)
        before = takewhile(lambda each: each.role is not LineRole.BLANK, reversed(block.above[:at]))
        is_headed = any(len(phrases(e)) > 1 or len(e.cells(columns.delimiter)) == 2 for e in before)
        return is_headed and not any(each.role is LineRole.RULER for each in block.above[at:])
    if not (block.header.lines or table.headings) and all(
        cell.is_value and cell.form[0] < 0 for cell in found
    ):
        # It may count the rows.
        are_alike = all(map(columns.prints_alike, range(columns.width), found))
        return len(found) > 1 and are_alike
    has_fraction = any(cell.form[0] >= 0 and not cell.is_word for cell in found)
    is_damaged = line.role is LineRole.REMARK or line.runs_into_remark
    is_damaged |= bool(NO_RESULT.search(line.text)) or found[-1].text.startswith("**")
    is_top = not block.header.lines or line is block.header.lines[0]
    if is_top and found[0].is_word and not (has_fraction or is_damaged or NAME.fullmatch(found[0].text)):
        return False  # a title, or a header such as Item,2020,2021
    is_whole = len(found) == columns.width and bool(block.header.lines)
    return ((has_fraction or is_whole) and columns.resembles(line)) or may_be_row(table, block, line)


def check_parted(table: FoundTable, later: FoundTable) -> None:
    """A block with other columns than the table before it needs a title or a header of its own, or other keys.

    Otherwise either may be a piece of the other, whose columns have been learnt from a damaged row.
    """
    assert table.block is not None
    assert later.block is not None
    block = later.block
    first, own = (Line(each.sample[0].line.text, each.sample[0].line.number) for each in (block, table.block))
    lines = [*block.above, first]
    is_due = dict(_within_reach(table, lines)).get(first)
    if is_due is None or _is_introduced(table, block):
        return
    is_text = table.block.is_faint and table.rows == 1
    is_like = not is_text and _looks_like_row(table, first, lines, is_due=is_due)
    if is_like or (is_due and may_be_row(later, block, own)):
        line, why = block.sample[0].line, f"{_OTHER_COLUMNS}. {UNTIL}"
        if _may_be_header(table, block):
            line, why = own, "may be the header of the rows below. If so, let table match it"
        elif table.rows == 1 and table.columns.width < block.columns.width:
            line, why = own, "has fewer cells than the rows below it"
        for each in (table, later):
            each.doubt(About.WHOLE, line, why)


def _is_introduced(table: FoundTable, block: Block) -> bool:
    """By lines that follow the table's rows without a break, and so may as well be messages."""
    assert table.block is not None
    new, delimiter = {wording(line) for line in block.header.lines}, table.columns.delimiter
    is_again = block.sample[0].cells[0].text == table.block.sample[0].cells[0].text
    if new and new <= _header_of(table):
        return is_again and table.columns.width == block.columns.width
    is_parted = block.columns.width > 1 or delimiter == SPACES or has_blank(block.above)
    if new and is_parted and not interrupts(block.header, table.block):
        return True
    words = [each for each in block.above if each.role in _TEXTS]
    above = [Line(each.text, each.number) for each in table.block.above]  # without their roles as headings
    header = table.block.header.lines  # a comment, or a line that is set off, may be a title instead
    is_headed = bool(table.headings) and not (
        has_blank(above[-1:]) or any(COMMENT.match(e.text) for e in header)
    )
    is_sound = table.rows > 1 or (is_headed and not find_header(above, block.columns.shape).lines)
    return bool(words) and (is_again or (is_sound and block.columns.width > table.columns.width + 1))


def _may_be_header(table: FoundTable, block: Block) -> bool:
    """A lone line of whole numbers, set off above fractions. `until` would leave it as the only row."""
    assert table.block is not None
    is_lone = table.rows == 1 and not table.headings and bool(block.above)
    is_whole = all(cell.form[0] < 0 for cell in table.block.sample[0].cells)
    return is_lone and is_whole and any(cell.form[0] > 0 for cell in block.sample[0].cells)


def check_joined(table: FoundTable, block: Block) -> None:
    """For a block that goes on with the table, after a break."""
    assert table.block is not None
    first, row = table.block.sample[0], block.sample[0]
    if not block.header.lines and all(each.has_words and not each.is_title for each in block.above):
        return
    for index, doubt in enumerate(table.doubts):  # without the first row, nothing shows a repeat
        if doubt.about is About.LINE and doubt.line.number < first.line.number:
            table.doubts[index] = doubt._replace(about=About.WHOLE)
    is_set_off = has_blank(block.above) and not (block.header.lines or block.sample[1:] or table.is_spaced)
    if is_set_off and is_counter(row.line) and row.cells[-1].form[0] < 0 < first.cells[-1].form[0]:
        table.doubt(About.LINE, row.line, f"may be a row, or a title. {UNTIL}")


def check_split(table: FoundTable, later: FoundTable) -> None:
    """A damaged row must not part a table into two, of which the first passes for whole."""
    assert later.block is not None
    above = later.block.above
    if (
        not table.doubts
        or any(each.is_title for each in above)
        or table.keys.order(later.block.sample) is Order.OVER
    ):
        return
    for doubt in [each for each in table.doubts if each.about is About.LINE and each.line in above]:
        table.doubt(About.WHOLE, doubt.line, doubt.why)


def check_empty(table: FoundTable, lines: Sequence[Line]) -> None:
    """A section with results in it must not pass for empty."""
    for line in lines:
        found = line.cells()
        numbers = [cell for cell in found if cell.is_value]
        fractions = sum(cell.form[0] >= 0 for cell in numbers)
        has_results = bool(fractions) or (bool(numbers) and found[-1].is_value)
        has_results |= re.search(r"[,;|]\s*[-+.]?\d[\d.]*\s*(?:[,;|]|$)", line.text) is not None
        # As a row does into which a warning was written.
        begins_with_numbers = (
            len(found) > 2 and (found[0].is_value or found[2].is_value) and found[1].is_value
        )
        is_assignment = ASSIGNMENT.search(line.lead) and (
            found[0].text[-1:] in ":=" or not begins_with_numbers
        )
        if line.is_too_long:
            table.doubt(About.WHOLE, line, TOO_LONG)
        elif line.role is LineRole.OMISSION or (
            (line.role is LineRole.TEXT or (line.role is LineRole.COMMENT and fractions > 1))
            and has_results
            and not is_assignment
            and not is_sentence(line)
        ):
            table.doubt(About.WHOLE, line, f"may be a row, but cannot be read as one. {UNTIL}")


def check_end(table: FoundTable, before: Row | PlainRows, last: Row | PlainRows) -> None:
    """A file that ends with its only short row has been cut off."""
    if isinstance(last, Row) and len(last.line.cells(table.columns.delimiter)) < table.columns.width:
        was_whole = isinstance(before, PlainRows) or bool(before.cells[-1].text)
        if was_whole and not last.cells[-1].text and table.keys.trends[0].is_monotonic:
            check_unknown(table, last.line)


def has_two_line_rows(block: Block) -> bool:
    """Whether each line of a header may name the cells of another line of each row."""
    headings = block.header.headings[1:]
    is_stacked = bool(headings) and all(
        len([p for p in h.parts if not UNIT.fullmatch(p)]) > 1 for h in headings
    )
    keyed = [bool(row.cells[0].text) for row in block.sample]
    return is_stacked and len(keyed) > 1 and keyed == [i % 2 == 0 for i in range(len(keyed))]


def _is_long_row(line: Line) -> bool:
    return line.is_too_long and re.match(r"[^{\[]{0,100}\d[\s,;|]+[-+.]?\d", line.text) is not None
