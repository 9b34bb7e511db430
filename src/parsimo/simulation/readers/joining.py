"""Makes tables of blocks: pages are joined, repeats are kept apart, and each title owns only its own section."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import takewhile

from parsimo.simulation.readers import audit
from parsimo.simulation.readers.blocks import Block, Piece, PlainRows, Row
from parsimo.simulation.readers.cells import SPACES
from parsimo.simulation.readers.columns import ASSIGNMENT
from parsimo.simulation.readers.gaps import Gap, Relation, has_blank, turns_page
from parsimo.simulation.readers.headings import phrases
from parsimo.simulation.readers.lines import CONTINUED, NO_LINE, Line, LineRole, masked
from parsimo.simulation.readers.pages import JoinedPage
from parsimo.simulation.readers.sections import Title, Until
from parsimo.simulation.readers.tables import AFTER_BLANK, About, Doubt, FoundRows, FoundTable
from parsimo.simulation.readers.titles import (
    Likeness,
    Styled,
    are_set_alike,
    differ_in_count,
    likeness,
    may_be_next_title,
    next_title,
    styled,
    wording,
)
from parsimo.simulation.readers.totals import Totals

REACH = 400  # lines after a section's end, or its last row, in which its rows are still looked for
_KEPT = 80  # lines after a title or a row
_KNOWN = 12  # lines above a table that may stand above each of its pages
_RECENT = 4  # tables that a block may go on with
_UNSURE = 'may go on with the table above, or begin another. Set occurrence = "all" to read both, or -1 for the last'
_FOREIGN = "may go on with the table above, or begin another. Set until to the first line after the table"
_NUMBERED = (
    'begins a further block under the same title. Set occurrence = "all" to read all, or -1 for the last'
)
_SECTION = "may begin another section. If so, set until to it; if not, let table match it"
_HEADER = "may be a header, or the title of another section. Name the column, or set until to that line"
_MISCOUNT = (
    "repeats a title that had no rows yet, so it may head a further page, or follow an empty repeat. "
    "Read the last repeat, or use a pattern"
)


@dataclass(eq=False)
class _Open:
    """A table that may yet go on."""

    table: FoundTable
    known: set[str]  # the wording of the lines above it
    totals: Totals
    last: tuple[Row | PlainRows, ...]  # the last two
    top: int  # the line of its last block's first row
    blocks: int = 1


@dataclass
class _Section:
    title: Title
    place: int
    lines: list[Line]  # from the one above the title up to the first row
    first: FoundTable | None = None
    is_doubted: bool = False  # its first table may be that of the next section

    @property
    def styled(self) -> list[Styled]:
        """The title and what follows it."""
        return [each for each in styled(self.lines) if each.line.number >= self.title.line.number]


class Joiner:
    def __init__(self, *, has_title: bool, has_until: bool, is_picked: bool = False) -> None:
        """`is_picked`: a repeat is asked for by its number, so `until` leaves apart what may be repeats."""
        self._joins_up_to_until = has_until and not is_picked
        # The line at which the last section ended, or a later row of its; None within a section.
        self.ended_at: int | None = 0 if has_title else None
        self.count = 0  # of the title's matches and their repeats
        self.trailing: list[Line] = []  # the lines after the last row
        self.page: JoinedPage | None = None  # the last block, if it is one
        self._has_title, self._has_until = has_title, has_until
        self._section: _Section | None = None
        self._open: list[_Open] = []
        self._previous = NO_LINE
        self._titles = set[str]()  # that have ended a section, with their numbers masked
        self._is_audited = True
        self._under_ruler = False
        self._last_title = ""
        self._are_numbered = False  # whether titles that follow each other have differed in a number alone
        self._miscount: Doubt | None = None

    @property
    def miscount(self) -> Doubt | None:
        """About `count`. Where each repeat has its own number, a title that comes twice heads the same one."""
        return None if self._are_numbered else self._miscount

    def is_past(self, piece: Piece) -> bool:
        """Whether, after this piece, only a further title can lead to rows that are wanted."""
        if self.ended_at is None or isinstance(piece, Block):
            return False
        is_closed = self.count > 0 and not any(each.table.title for each in self._open)
        return is_closed or _last_number(piece) > self.ended_at + REACH

    def feed(self, piece: Piece | Title | Until) -> Iterator[FoundRows]:
        if isinstance(piece, Row | PlainRows):
            yield self._take(piece)
        elif isinstance(piece, Block):
            yield from self._begin(piece)
        elif isinstance(piece, Title):
            yield from self._enter(piece)
        elif isinstance(piece, Until):
            if self._section or (self._open and not self._has_title):
                yield from self.close(piece.line.number)
        elif piece.role is LineRole.UNKNOWN and not piece.is_too_long and self._open:
            *earlier, table = (each.table for each in self._open[-2:])
            audit.check_unknown(table, piece)
            if earlier and table.block and not has_blank(table.block.above) and earlier[0].columns.fit(piece):
                audit.check_unknown(
                    earlier[0], piece
                )  # it may be a row of the table that this one has interrupted
        else:
            self._note(piece)

    def close(self, number: int) -> Iterator[FoundRows]:
        """Ends the section, and every table in it."""
        self._audit()
        yield from self._leave(number)
        self._open, self.page = [], None

    def finish(self) -> Iterator[FoundRows]:
        if self._open and not any(each.has_words for each in self.trailing):
            audit.check_end(self._open[-1].table, *self._open[-1].last[-2:])
        yield from self.close(0)

    def _note(self, line: Line) -> None:
        self._previous = line
        if len(self.trailing) < _KEPT:
            self.trailing.append(line)
        if self._section and not self._section.first:
            self._section.lines.append(line)
            del self._section.lines[_KEPT:-_KEPT]

    def _audit(self) -> None:
        if self._open and not self._is_audited:
            audit.check_below(self._open[-1].table, self.trailing)
            self._keep_texts(self._open[-1].table, styled(self.trailing))
        self._is_audited = True

    def _keep_texts(self, table: FoundTable, texts: list[Styled]) -> None:
        """Up to what may be the next title."""
        if (section := self._section) and table.title is section.title and len(table.texts) < _KEPT:
            title = Styled(section.title.line, "", True)
            own = takewhile(lambda each: _has_fraction(each.line) or not likeness(title, each), texts)
            table.texts += [e.line for e in own if e.line.role is LineRole.TEXT and _has_fraction(e.line)]

    def _enter(self, title: Title) -> Iterator[FoundRows]:
        section, place, last, words = self._section, 0, self._last_title, wording(title.line)
        self._last_title = words
        self._are_numbered |= words != last and masked(words) == masked(last)
        is_again = section and not section.first and words == last
        if (
            section
            and is_again
            and any(map(turns_page, [*section.lines[2:], title.line]))
            and not _says_more(section)
            and not self._without_rows(section, title.line.number).doubts
        ):
            if not CONTINUED.search(title.line.text):
                self._miscount = self._miscount or Doubt(About.JOIN, title.line, _MISCOUNT)
            self._section, place = None, section.place  # a page ended before its first row
        yield from self._leave(title.line.number)
        self.count += not place
        self._section, self.ended_at = _Section(title, self.count, [self._previous]), None
        self._note(title.line)

    def _leave(self, number: int) -> Iterator[FoundRows]:
        section, self._section = self._section, None
        if section and self._has_title:
            self.ended_at = number
        if section and not section.first:
            yield FoundRows(self._without_rows(section, number), None)

    def _without_rows(self, section: _Section, number: int) -> FoundTable:
        """With a doubt about each of its lines that may be a row. It ends at the line of that `number`."""
        table = FoundTable(None, title=section.title, place=section.place)
        title, *below = section.styled or [Styled(section.title.line, "", True)]
        table.captions = [title]
        end = next_title(title, below, (), self._titles)
        last = end[1].number if end[1] and end[0] is Likeness.SURE else number or 1 << 62
        audit.check_empty(table, [each.line for each in below if each.line.number < last])
        return table

    def _take(self, rows: Row | PlainRows) -> FoundRows:
        current = self._open[-1]
        table, under_ruler = current.table, self._under_ruler
        self.trailing, self._is_audited, self._under_ruler = [], False, False
        self._previous = NO_LINE
        if table.title and self.ended_at is not None:
            self.ended_at = _last_number(rows)
        if isinstance(rows, PlainRows):
            current.totals.go_on()
        elif current.totals.is_total(rows, under_ruler=under_ruler):
            return FoundRows(table, rows, is_total=True)
        current.last = current.last[-1], rows
        table.keys.add(rows)
        table.rows += len(rows.values) if isinstance(rows, PlainRows) else 1
        return FoundRows(table, rows)

    def _begin(self, block: Block) -> Iterator[FoundRows]:
        self._audit()
        first, self.page = block.sample[0].line, None
        if self._section and masked(first.text) == masked(self._section.title.line.text):
            yield from self._leave(first.number)  # the next title, which has passed for a row
        texts = [each for each in styled(block.above) if each.line not in block.header.lines]
        before = next((each for each in reversed(self._open) if _has_shape(each.table, block)), None)
        relation = self._relation(before, block, texts) if before else Relation.APART
        if before and relation is Relation.SAME:
            self._go_on(before, block, texts)
            return
        table = self._new(block, texts, before, relation)
        yield from self._assign(table, texts, before, relation)
        if self._open and (before is not self._open[-1] or not _has_columns(before.table, block)):
            audit.check_parted(self._open[-1].table, table)
        if (self._open or self.count > 1) and any(
            CONTINUED.search(each.line.text) for each in table.captions
        ):
            table.doubt(About.WHOLE, first, "is said to go on with a table that it does not fit")
        known = before.known if before and not texts else {wording(each.line) for each in texts[-_KNOWN:]}
        self._open = [
            *self._open[-_RECENT:],
            _Open(table, known, Totals(table), (block.sample[0],) * 2, first.number),
        ]

    def _relation(self, before: _Open, block: Block, texts: list[Styled]) -> Relation:
        table, is_next = before.table, before is self._open[-1]
        assert table.block is not None
        if (section := self._section) and not section.first:  # only the same title can go on with it
            is_doubted = any(each.about is About.WHOLE for each in table.doubts)
            if is_doubted or not table.title or wording(table.title.line) != wording(section.title.line):
                return Relation.APART
        is_bare = is_next and not texts and not block.header.lines
        if is_bare and not self._has_until and _may_be_counter(table, block):
            return Relation.FOREIGN
        if is_bare and before.blocks == table.rows and (len(block.sample) == 1 or not has_blank(block.above)):
            return Relation.SAME  # there is an empty line or a ruler after every row
        if is_bare and _goes_on_with_matrix(table, block):
            return Relation.SAME
        gap = Gap(table, block, texts, before.known, is_next=is_next)
        relation = gap.relation()
        if table.columns.width != block.columns.width:  # though the header is the same
            return Relation.FOREIGN if relation is Relation.SAME else relation
        between = self._open[-1].table
        if (
            relation is Relation.SAME
            and not (is_next or block.header.lines)
            and between.headings
            and between.captions
        ):
            relation = Relation.FOREIGN  # it may as well be a row of that table, with a blank cell
        is_later = (
            self._section
            and not self._section.first
            and table.title
            and table.title.line not in table.block.above
        )
        if relation is Relation.SAME and is_later and table.headings and not block.header.lines:
            relation = Relation.FOREIGN  # what has passed for that table's header may be another title
        if relation is Relation.SAME and gap.is_mere_break and _is_whole_gap(before.last[-1], block):
            self.page = JoinedPage(table, block, gap.order, block.above[0].number - before.top)
        if relation is Relation.UNSURE and is_bare and self._joins_up_to_until:
            return Relation.SAME
        return Relation.SAME if relation is Relation.FOREIGN and self._has_until else relation

    def _go_on(self, before: _Open, block: Block, texts: list[Styled]) -> None:
        audit.check_joined(before.table, block)
        if (section := self._section) and not section.first:  # its title only heads a further page
            self.count -= 1
            section.first, section.place = before.table, self.count
        self._open = [*(each for each in self._open if each is not before), before]
        before.top, before.blocks = block.sample[0].line.number, before.blocks + 1
        is_bare = not texts and not block.header.lines
        before.table.is_spaced |= is_bare and has_blank(block.above)
        self._under_ruler = is_bare and any(each.role is LineRole.RULER for each in block.above)
        if block.header.lines or (texts and has_blank(block.above)):
            audit.check_above(before.table, block)

    def _new(self, block: Block, texts: list[Styled], before: _Open | None, relation: Relation) -> FoundTable:
        table = FoundTable(block, block.header.headings, _captions(block, texts, is_first=not self._open))
        names = tuple(masked(wording(each.line)) for each in table.captions)
        if block.header.lines and table.captions:
            table.shares_header = block.header.lines[-1].number < table.captions[-1].line.number
        if before:
            earlier = before.table
            is_repeat = relation is Relation.UNSURE or names in ((), earlier.kind[0][-1:])
            if is_repeat:
                names, table.captions = earlier.kind[0], table.captions or earlier.captions
            # One header may stand above the titles of several tables.
            if (
                not table.headings
                and len(earlier.headings) == block.columns.width
                and (names == earlier.kind[0] or earlier.shares_header)
            ):
                table.shares_header = earlier.shares_header
                table.headings = earlier.headings
            audit.check_split(earlier, table)
            if relation is Relation.FOREIGN:
                for each in (earlier, table):
                    each.doubt(About.OTHER, block.sample[0].line, _FOREIGN)
            if relation is Relation.UNSURE or _starts_as_unsure(earlier, block):
                about = About.KEYLESS if earlier.keys.are_results(block.sample) else About.JOIN
                is_bare = before is self._open[-1] and not texts and not block.header.lines
                why = AFTER_BLANK if is_bare and about is About.JOIN else _UNSURE
                for each in (earlier, table):
                    each.doubt(about, block.sample[0].line, why)
        numeric = [index for index, is_numeric in enumerate(block.columns.is_numeric) if is_numeric]
        is_matrix = block.header.is_numbered or bool(
            before and before.table.is_matrix and table.headings is before.table.headings
        )
        spelt = str if is_matrix else masked
        table.kind = (
            names,
            tuple(spelt(str(each)) for each in table.headings if each.parts) or max(numeric, default=0),
        )
        audit.check_above(table, block)
        if audit.has_two_line_rows(block):
            why = "may hold other quantities than the line before, as the header has two lines too. Use a pattern"
            table.doubt(About.WHOLE, block.sample[1].line, why)
        return table

    def _assign(
        self, table: FoundTable, texts: list[Styled], before: _Open | None, relation: Relation
    ) -> Iterator[FoundRows]:
        """Gives a table to the title that owns it, if one does."""
        if not (section := self._section):
            if before and relation is Relation.UNSURE and before.table.title:
                self.count += 1
                table.title, table.place, table.kind = before.table.title, self.count, before.table.kind
            return
        assert table.block is not None
        title, *below = section.styled or [Styled(section.title.line, "", True)]
        number, header = table.block.sample[0].line.number, table.block.header.lines
        subtitles = tuple(
            masked(wording(e.line))
            for e in table.captions
            if e.line.number > title.line.number and not e.is_statement
        )
        if section.first is None:
            rank, line = next_title(title, [] if title.line in header else below, header, self._titles)
            if line and rank is Likeness.SURE:
                yield from self._leave(line.number)
                return
            if line:
                table.doubt(About.WHOLE, line, _SECTION)
            for each in below:
                if [each.line] == header and may_be_next_title(title, each):
                    table.doubt(About.HEADER, each.line, _HEADER)
            section.first, table.place, section.is_doubted = table, section.place, line is not None
            table.kind, table.title = (subtitles, table.kind[1]), section.title
            self._keep_texts(table, below)
        else:
            first = section.first
            is_unsure = relation is Relation.UNSURE and before is not None and before.table.title is not None
            rank, line = next_title(title, styled(table.block.above), header, self._titles)
            is_bare = not any(each in table.captions for each in texts)
            is_sibling = bool(first.kind[0]) and any(
                likeness(first.captions[-1], each) or wording(each.line) == wording(first.captions[-1].line)
                for each in table.captions[-1:]
            )
            if first.block and title.line in first.block.header.lines and table.headings != first.headings:
                rank = Likeness.SURE  # `table` has matched a header, and this is another
            is_sibling |= title.is_counter or (
                not is_bare and all(each.is_counter for each in table.captions)
            )
            further = _further_block(first, table)
            if further and first.block and styled(first.block.above)[-1].line is title.line:
                rank, is_unsure, further = Likeness.SURE, False, None  # `table` has matched only that header
            is_own = (
                is_unsure
                or bool(further)
                or (rank is not Likeness.SURE and (is_sibling or (is_bare and not rank)))
            )
            if relation is Relation.FOREIGN or section.is_doubted or not is_own:
                if line and len(self._titles) < _KEPT:
                    self._titles.add(masked(wording(line)))
                yield from self._leave(number)
                return
            for each in texts:
                if each not in table.captions and are_set_alike(title, each):
                    table.doubt(About.WHOLE, each.line, _SECTION)
            if further:
                table.kind = first.kind
                table.doubt(About.JOIN, further, _NUMBERED)
            elif before and before.table.title and (is_unsure or is_bare):
                table.kind = before.table.kind
            else:
                table.kind = (
                    first.kind[0] if not first.kind[0] and not title.is_counter else subtitles,
                    table.kind[1],
                )
            if table.kind == first.kind:
                self.count += 1
                section.place = self.count
            table.place = section.place
        table.title = section.title


def _has_shape(table: FoundTable, block: Block) -> bool:
    assert table.block is not None
    first, later = ([line.text.split() for line in each.header.lines] for each in (table.block, block))
    if later and first[-len(later) :] == later:
        return True
    if table.columns.width != block.columns.width:
        return False
    if block.header.headings:
        return list(table.headings) == list(block.header.headings)
    return _has_columns(table, block)


def _has_columns(table: FoundTable, block: Block) -> bool:
    own, new = table.columns, block.columns
    return own.delimiter == new.delimiter and own.is_numeric[1:] == new.is_numeric[1:]


def _has_fraction(line: Line) -> bool:
    return any(cell.is_value and cell.form[0] >= 0 for cell in line.cells())


def _starts_as_unsure(table: FoundTable, block: Block) -> bool:
    """If that table may be the rest of the one before it, a block with its first key need not begin a repeat."""
    assert table.block is not None
    first = table.block.sample[0]
    is_unsure = any(each.about is About.JOIN and each.line is first.line for each in table.doubts)
    return is_unsure and table.rows > len(table.block.sample) and first.cells[0] == block.sample[0].cells[0]


def _may_be_counter(table: FoundTable, block: Block) -> bool:
    """A line such as `LOAD CASE 2` that stands alone below rows of words and a fraction."""
    assert table.block is not None
    (*words, last), line = block.sample[0].cells, block.sample[0].line
    if block.sample[1:] or not words or not all(cell.is_word for cell in words) or not last.text.isdigit():
        return False
    is_sentence = line.text.strip() == " ".join(line.text.split()) and block.columns.delimiter == SPACES
    return (
        is_sentence
        and _has_fraction(table.block.sample[0].line)
        and not table.keys.lacks_name_like(words[0].text)
    )


def _goes_on_with_matrix(table: FoundTable, block: Block) -> bool:
    """Empty lines may group its rows, whose labels then begin alike in each group."""
    assert table.block is not None
    labels = [
        [cell.text for cell in each.sample[0].cells if not (cell.is_value and cell.form[0] > 0)]
        for each in (table.block, block)
    ]
    return table.is_matrix and block.columns.width == table.columns.width and labels[0] != labels[1]


def _further_block(first: FoundTable, table: FoundTable) -> Line | None:
    """Its header, if that is the first's with another count in it, and its rows begin alike."""
    assert first.block is not None
    assert table.block is not None
    own, new = (styled(each.above)[-1:] for each in (first.block, table.block))
    is_alike = first.block.sample[0].cells[0] == table.block.sample[0].cells[0] and not table.is_matrix
    return new[0].line if own and new and is_alike and differ_in_count(own[0], new[0]) else None


def _is_whole_gap(last: Row | PlainRows, block: Block) -> bool:
    """Whether the text above a block is all that stands between it and that row."""
    return 0 < len(block.above) == block.sample[0].line.number - _last_number(last) - 1


def _last_number(piece: Line | Row | PlainRows) -> int:
    if isinstance(piece, PlainRows):
        return piece.lines.numbers[-1]
    return piece.line.number if isinstance(piece, Row) else piece.number


def _says_more(section: _Section) -> bool:
    """Whether a section has text of its own before the page ends, as that it is empty."""
    own = takewhile(lambda line: not turns_page(line), section.lines[2:])
    return any(re.match(r"\W*no(?:ne)?\b(?!\.)", line.text, re.IGNORECASE) for line in own)


def _is_rest_of_header(block: Block, line: Line) -> bool:
    """As units are that stand too far from their numbers to be given to a column."""
    header, spans = block.header.lines, block.columns.spans
    if not (header and spans) or line.number != header[-1].number + 1 or ASSIGNMENT.search(line.text):
        return False
    return len(found := phrases(line)) > 1 and found[0][0] > spans[0][1]


def _captions(block: Block, texts: list[Styled], *, is_first: bool) -> list[Styled]:
    """The last line of text above the rows, and the one before if the two are a paragraph."""
    texts = [each for each in texts if each.line.role in (LineRole.TEXT, LineRole.COMMENT) and each.words]
    texts = [each for each in texts if not _is_rest_of_header(block, each.line)]
    texts = [each for each in texts if not each.is_statement] or texts
    if not texts:
        return []
    start = block.above.index(texts[-1].line)
    is_footer = not is_first and not has_blank(block.above[:start]) and has_blank(block.above[start:])
    if is_footer and block.header.lines and not texts[-1].line.is_title:
        return []  # it ends the table before
    is_pair = len(texts) > 1 and not texts[-1].stands_apart and texts[-2].stands_apart
    is_pair = is_pair and texts[-2].line.number + 1 == texts[-1].line.number
    is_pair = is_pair and (is_first or has_blank(block.above[:start]))
    return texts[-1 - is_pair :]
