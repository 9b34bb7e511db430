"""Picks an output's table from all that the finder gives, or says why it cannot."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress

from parsimo.common.text import counted
from parsimo.problem.curves import Reading
from parsimo.simulation.job import Blame, Source
from parsimo.simulation.readers import lines, logs
from parsimo.simulation.readers.audit import TOO_LONG
from parsimo.simulation.readers.blocks import Row
from parsimo.simulation.readers.extracts import Extract, Query, filter_for
from parsimo.simulation.readers.finder import Finder
from parsimo.simulation.readers.gaps import has_blank, turns_page
from parsimo.simulation.readers.headings import columns_named, over
from parsimo.simulation.readers.keys import Order
from parsimo.simulation.readers.lines import Batch, Line, masked
from parsimo.simulation.readers.listings import LISTED, listing, refusal_listing
from parsimo.simulation.readers.logs import Log
from parsimo.simulation.readers.numbers import Filter
from parsimo.simulation.readers.sections import Title
from parsimo.simulation.readers.tables import About, Doubt, FoundRows, FoundTable
from parsimo.simulation.readers.titles import wording
from parsimo.simulation.readers.values import Unreadable

_OLD_HEADER_LINES = 100
_PLACES = 2000  # matches of a title of which something is remembered


def select(
    queries: Sequence[Query],
    batches: Iterable[Batch],
    *,
    delimiter: str | None = None,
    above: Sequence[str] = (),
) -> list["Selection"]:
    """One pass serves all of them."""
    keys = [
        (each.table, each.until, bool(each.until) and isinstance(each.occurrence, int)) for each in queries
    ]
    finders = {
        key: Finder(*key[:2], is_picked=key[2], delimiter=delimiter, above=above)
        for key in dict.fromkeys(keys)
    }
    selections = [Selection(query, finders[key]) for query, key in zip(queries, keys, strict=True)]

    def hand_out(finder: Finder, found: Iterable[FoundRows]) -> None:
        own = [each for each in selections if each.finder is finder]
        for rows in found:
            for selection in own:
                selection.feed(rows)

    for batch in batches:
        for finder in finders.values():
            hand_out(finder, finder.feed(batch))
    for finder in finders.values():
        hand_out(finder, finder.finish())
    return selections


def select_in(log: Log, queries: Sequence[Query]) -> list["Selection"]:
    """A run may add rows to a file that came with its header."""
    above: list[str] = []
    if log.start and (old := next(lines.of_text(Log(log.path)), None)):
        old = old.part(0, _OLD_HEADER_LINES)
        first = next((each.rows for each in Finder().rows([old]) if isinstance(each.rows, Row)), None)
        above = (
            old.texts[: first.line.number - 1] if first else logs.head(Log(log.path), log.start).splitlines()
        )
    return select(queries, lines.of_text(log), above=above[-_OLD_HEADER_LINES:])


def _damage_in(tables: Iterable[FoundTable], *also: About) -> Doubt | None:
    doubts = (each for table in tables for each in table.doubts)
    return next((each for each in doubts if each.about in (About.LINE, About.WHOLE, *also)), None)


def _is_retitled(earlier: FoundTable, table: FoundTable) -> bool:
    assert earlier.block is not None
    assert table.block is not None
    if earlier.title and table.title:
        return wording(earlier.title.line) != wording(table.title.line)
    known = set(map(wording, earlier.block.above))
    is_new = any(each.stands_apart and wording(each.line) not in known for each in table.captions)
    return is_new and has_blank(table.block.above)


class Selection:
    def __init__(self, query: Query, finder: Finder) -> None:
        self.query, self.finder = query, finder
        self._count = 0  # of the tables that have the column, where no title counts them
        self._found: dict[int, Extract] = {}  # those that may yet be the one, by their places
        self._all = Extract(query)
        self._fed: dict[FoundTable, Extract | None] = {}
        self._kinds, self._others = dict[object, FoundTable](), dict[object, FoundTable]()
        self._lacking: dict[
            int, FoundTable
        ] = {}  # the last title's matches that have no such table, by their places
        self._faint: Extract | None = (
            None  # a line that may be text counts only where there is no other table
        )
        self._faint_kinds = dict[object, FoundTable]()
        self._misheaded: list[FoundTable] = []  # they lack the column, perhaps for a damaged first row
        self._title: Title | None = None  # of the last table
        self._miscount: Doubt | None = None  # by which a block may have been counted as a repeat
        self._counted: list[Doubt] = []  # about the last table that has the column
        self._origin: FoundTable | None = None  # with which the keys last started over
        self._unread: FoundTable | None = None  # the last, if it has only lines that may be rows
        self._split: Doubt | None = None  # by which the last table may be only a piece of that
        self._passed: dict[FoundTable, Filter] = {}  # the last table, if it is in the section and is not read
        self._untaken: dict[int, Line] = {}  # a wanted row of such a table, by its place
        self._matched: Title | None = None  # under which the value was looked for
        self._respaced: Line | None = None  # a title that `table` would match but for its spaces

    def feed(self, rows: FoundRows) -> None:
        table = rows.table
        if table not in self._fed:
            self._fed = dict(list(self._fed.items())[-10:])
            self._fed[table] = self._begin(table)
        if (extract := self._fed[table]) and rows.rows:
            extract.add(table, rows.rows, is_total=rows.is_total)
        elif table in self._passed and rows.rows and (row := next(self._passed[table].rows(rows.rows), None)):
            self._untaken.setdefault(table.place, row.line)
            if len(self._untaken) > _PLACES:
                del self._untaken[next(key for key in self._untaken if key != self.query.occurrence)]

    def result(self, label: str, detail: str = "") -> tuple[Reading, Source]:
        """`label` is what a message calls the file, and `detail` is shown if that has no table."""
        try:
            return self._result(label, detail)
        except Unreadable as error:
            if (line := self.finder.too_long) and TOO_LONG not in str(error):
                why = f"in {label}, line {line.number:,} {TOO_LONG}"
                raise Unreadable(f"{why}; otherwise {error}", Blame.CODE, error.detail) from None
            if (title := self._matched) and f"line {title.line.number:,}:" not in str(error):
                why = f"{error}. table matched line {title.line.number:,}: {title.line.quoted}"
                raise Unreadable(why, error.blame, error.detail) from None
            raise

    def _begin(self, table: FoundTable) -> "Extract | None":
        query = self.query
        if query.table and not table.title:
            self._list(self._others, table)
            for each in table.captions if not (self._title or self._respaced) else ():
                self._respaced = each.line if re.search(query.table, wording(each.line)) else self._respaced
            return None
        if table.block and (table.title or self._has_column(table) or table.is_named_above(query.column)):
            self._follow(table)
        is_doubted = table.title and any(each.about is About.WHOLE for each in table.doubts)
        is_unread_page = is_doubted and not table.block and _is_same_title(self._title, table.title)
        is_further_table = table.title and table.title is self._title
        if is_unread_page or is_further_table:
            unsure = (
                each
                for each in table.doubts
                if each.about in (About.JOIN, About.KEYLESS, About.OTHER, About.WHOLE)
            )
            self._miscount = self._miscount or next(unsure, None)
        self._title, self._unread = table.title, table if is_doubted and not table.block else None
        if is_doubted or not (table.block and self._has_column(table)):
            if table.block:
                self._list(self._others, table)
                if not query.table and table.is_named_above(query.column):
                    self._misheaded = [*self._misheaded[-_PLACES:], table]
                if not table.headings and isinstance(query.column, str):
                    self._pass_over(table)
            if table.title and table.place not in self._found:
                self._note_lacking(table)
            elif is_doubted:
                self._found[table.place].table.doubts += table.doubts
            return None
        unsure = (each for each in table.doubts if each.about in (About.JOIN, About.OTHER))
        self._miscount = self._miscount or next(unsure, None) or self._doubt_of_whole()
        self._counted = table.doubts
        is_new = (table.wording, table.kind) not in self._kinds
        if (
            table.block.is_faint
            and is_new
            and not query.table
            and not query.occurrence
            and isinstance(query.column, int)
        ):
            self._list(self._faint_kinds, table)
            self._faint = Extract(query).begun(table)
            return self._faint
        earlier = self._found.get(table.place) if table.title else None
        if first := earlier.table if earlier else self._lacking.get(table.place) if table.title else None:
            if isinstance(query.column, int) and first.kind[1] != table.kind[1]:
                self._pass_over(table)
                return None  # a number counts the columns of the title's first table
            if not earlier:
                table.doubts += [each for each in first.doubts if each.about in (About.LINE, About.WHOLE)]
        if not (query.occurrence == "all" and self._is_like_first(table)):
            self._list(self._kinds, table)
        self._lacking.pop(table.place, None)
        self._count += 1
        place, wanted = table.place or self._count, query.occurrence or -1
        if wanted == "all":
            self._found = {place: self._all.begun(table)}
            return self._all
        if wanted > 0 and place != wanted:
            return None
        if earlier:
            earlier.rival = table
            return None
        self._found = {key: each for key, each in self._found.items() if wanted < 0 and key > place + wanted}
        self._found[place] = Extract(query).begun(table)
        return self._found[place]

    def _follow(self, table: FoundTable) -> None:
        """After a damaged table, the next is a repeat only if its keys start over or its title differs."""
        assert table.block is not None
        origin, doubt = self._origin, None
        if origin and (doubt := _damage_in([origin], About.OTHER)):
            order, is_paged = origin.keys.order(table.block.sample), any(map(turns_page, table.block.above))
            if order is Order.OVER or (order is Order.BACK and not is_paged) or _is_retitled(origin, table):
                doubt = None
        self._origin = origin if doubt else table
        # A damaged page of which no row could be read has no keys to tell by.
        if (unread := self._unread) and _is_same_title(unread.title, table.title):
            doubt = doubt or (_damage_in([unread]) if any(map(turns_page, table.block.above)) else None)
        self._split, self._miscount = doubt, self._miscount or doubt

    def _doubt_of_whole(self) -> Doubt | None:
        """Such a table may be two repeats, or half of one."""
        return next((each for each in self._counted if each.about is About.WHOLE), None)

    def _pass_over(self, table: FoundTable) -> None:
        if table.title and self.query.row is not None:
            with suppress(Unreadable):  # it lacks the headings that `row` names
                self._passed = {table: filter_for(table, self.query.row)}

    def _is_like_first(self, table: FoundTable) -> bool:
        """Whether a column's number means the same in a further match of the title, though its header differs."""
        first, column = next(iter(self._kinds.values()), None), self.query.column
        if not (first and first.title and table.title and isinstance(column, int)):
            return False
        if first.kind[0] != table.kind[0] or (first.wording != table.wording and table.title.group is None):
            return False
        own, new = first.columns, table.columns
        if first.headings and table.headings:
            is_same = masked(str(first.headings[column - 1])) == masked(str(table.headings[column - 1]))
            return is_same and not table.is_matrix
        is_in_place = [over(each, own.spans) for each in new.spans[:column]] == [[i] for i in range(column)]
        return own.is_numeric == new.is_numeric or (
            is_in_place and own.is_numeric[:column] == new.is_numeric[:column]
        )

    def _check_untaken(self, label: str, places: Iterable[int]) -> None:
        for place in places:
            if line := self._untaken.get(place):
                how = (
                    "Give the column's heading, set until"
                    if isinstance(self.query.column, int)
                    else "Set until"
                )
                why = (
                    f"is the wanted row too, in another table of the section. {how}, or let table match each"
                )
                raise Unreadable(f"in {label}, {Doubt(About.LINE, line, why)}")

    def _note_lacking(self, table: FoundTable) -> None:
        if self.query.occurrence == "all" and table.block is None:
            self._all.note_empty(table)
        if table.place == self.query.occurrence or len(self._lacking) < _PLACES:
            self._lacking.setdefault(table.place, table)
        else:
            del self._lacking[next(key for key in self._lacking if key != self.query.occurrence)]
            self._lacking[table.place] = table

    def _list(self, listed: dict[object, FoundTable], table: FoundTable) -> None:
        if len(listed) <= LISTED:
            listed.setdefault((table.wording, table.kind), table)

    def _has_column(self, table: FoundTable) -> bool:
        if isinstance(column := self.query.column, int):
            return column <= table.columns.width
        return bool(columns_named(column, table.headings))

    def _result(self, label: str, detail: str) -> tuple[Reading, Source]:
        query, kinds = self.query, list(self._kinds.values())
        count = self.finder.joiner.count if query.table else self._count
        if doubt := _damage_in(self._misheaded):
            raise Unreadable(f"in {label}, {doubt}")
        if not count:
            return self._without_table(label, detail)
        is_picked = isinstance(query.occurrence, int)
        if not is_picked and len(kinds) > 1:
            if doubt := _damage_in(kinds, About.OTHER):  # the likelier cause
                raise Unreadable(f"in {label}, {doubt}")
            how = "Let table match only one" if query.table else "Pick one with table = 'TITLE'"
            how += ", or give occurrence a number" if query.occurrence else ", or set occurrence"
            if kinds[1].block and kinds[0].title and kinds[0].title is kinds[1].title:
                line = (kinds[1].block.header.lines or [kinds[1].block.sample[0].line])[0]
                how = f"The second begins at line {line.number:,}: {line.quoted}. Let until or table match it"
            raise refusal_listing(f"{label} has several tables with a column {query.column!r}. {how}", kinds)
        if query.occurrence not in (None, -1) and self.finder.joiner.miscount:
            raise Unreadable(f"in {label}, {self.finder.joiner.miscount}")
        if query.occurrence == "all" and kinds:
            for table in self._lacking.values():
                if table.block and table.wording == kinds[0].wording and not self._is_another(table):
                    self._without_rows(label, table, table.place, count, detail)
            self._check_untaken(label, self._untaken)
            return self._all.result(label, count, count)
        wanted = query.occurrence if isinstance(query.occurrence, int) else -1
        place, what = wanted if wanted > 0 else count + 1 + wanted, "title" if query.table else "table"
        if wanted != 1 and (
            doubt := self._split if wanted == -1 else self._miscount or self._doubt_of_whole()
        ):
            raise Unreadable(f"in {label}, {doubt}")
        if not 1 <= place <= count:
            raise Unreadable(
                f"{label} has {counted(count, f'matching {what}')}, too few for occurrence = {wanted}"
            )
        while not is_picked and place in self._lacking and kinds and self._is_another(self._lacking[place]):
            place -= 1
        if extract := self._found.get(place):
            self._matched = extract.table.title
            if extract.rival:
                why = f"{label} has several tables under match {place}. Let table match the title of one, or set until"
                raise refusal_listing(why, [extract.table, extract.rival])
            if not is_picked and (twin := self._empty_twin(extract.table)):
                raise refusal_listing(
                    f"table matches several titles of {label}. Let it match only one", [twin, extract.table]
                )
            self._check_untaken(label, [place])
            return extract.result(label, place, count)
        self._matched = self._lacking[place].title if place in self._lacking else None
        return self._without_rows(label, self._lacking.get(place), place, count, detail)

    def _is_another(self, table: FoundTable) -> bool:
        """Whether a table that lacks the column plainly holds others, as where a wide one is printed in parts."""
        firsts = [each.headings[:1] for each in self._kinds.values() if each.wording == table.wording]
        is_whole = bool(table.headings) and all(each.parts for each in table.headings) and not table.doubts
        return (
            isinstance(self.query.column, str) and is_whole and (not firsts or table.headings[:1] in firsts)
        )

    def _empty_twin(self, table: FoundTable) -> FoundTable | None:
        """An empty section whose title is set like this table's, and has other words."""
        empty = (each for each in self._lacking.values() if not each.block and each.wording != table.wording)
        own = [each.decoration for each in table.captions if each.line.is_title]
        return next((each for each in empty if each.captions[0].decoration in filter(None, own)), None)

    def _without_rows(
        self, label: str, table: FoundTable | None, place: int, count: int, detail: str
    ) -> tuple[Reading, Source]:
        if table and table.block and not _damage_in([table]):
            raise refusal_listing(f"{label} has no column {self.query.column!r}", [table])
        assert table is None or table.title is not None
        if table and table.doubts:
            raise Unreadable(f"in {label}, {table.doubts[0]}")
        is_other_line = table and any(each.wording != table.wording for each in self._kinds.values())
        if table and self.query.default is not None and not is_other_line:
            return self.query.default, Source(
                label, "the default, as its section has no rows", (table.caption,), place, count
            )
        where = (
            f", line {table.title.line.number:,}: {table.title.line.quoted}" if table and table.title else ""
        )
        hint = ". Let table match only the title" if is_other_line else ". If it may be empty, set default"
        raise Unreadable(f"{label} has no table under match {place} of its title{where}{hint}", detail=detail)

    def _without_table(self, label: str, detail: str) -> tuple[Reading, Source]:
        query, tables = self.query, list(self._others.values())
        if len(self._faint_kinds) > 1:
            why = f"{label} has several tables with a column {query.column!r}. Pick one with table = 'TITLE'"
            raise refusal_listing(why, list(self._faint_kinds.values()))
        if self._faint:
            return self._faint.result(label, 1, 1)
        if not tables:
            text = [each for each in self.finder.joiner.trailing if each.has_words]
            is_bare = isinstance(query.column, str) and bool(text) and query.column in text[-1].text
            if is_bare and query.default is not None and not query.table and not self.finder.too_long:
                return query.default, Source(label, "the default, as the table has a header and no rows")
            named = [each for each in text if isinstance(query.column, str) and query.column in each.text]
            where = f", though line {named[0].number:,} names the column: {named[0].quoted}" if named else ""
            raise Unreadable(f"{label} has no table{where}", detail=detail)
        if line := self._respaced:
            why = f"no line of {label} matches its table's title. Line {line.number:,} has other spaces"
            raise Unreadable(f"{why}: {line.text.strip()[:150]!r}")
        if query.table:
            listed = "; ".join(repr(each.caption[:80]) for each in tables[:LISTED])
            why = f"no line of {label} matches its table's title. Its tables stand under: {listed}"
            raise Unreadable(why, detail=listing(tables))
        raise refusal_listing(f"{label} has no column {query.column!r}", tables)


def _is_same_title(first: Title | None, second: Title | None) -> bool:
    return bool(first and second and wording(first.line) == wording(second.line))
