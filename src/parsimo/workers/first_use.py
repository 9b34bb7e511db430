"""Tells what a function reads only to make something on first use, as in `if D is None: D = ...`, from the rest."""

import dis
from bisect import bisect_left
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from types import CodeType

from parsimo.workers.bytecode import CONSTRUCTORS, STORES, usage_of

GLOBAL_DRAW = "random.*"  # stands among the names for a call such as `np.random.normal`
_ATTRIBUTES = ("LOAD_ATTR", "LOAD_METHOD")
_LOADS = (*_ATTRIBUTES, "LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF", "IMPORT_FROM")
_FILLS = ("append", "extend", "update", "setdefault")

_Steps = list[dis.Instruction]


@dataclass
class Reads:
    once: set[str] = field(default_factory=set)
    always: set[str] = field(default_factory=set)
    kept: set[str] = field(default_factory=set)  # what is made on first use
    used: set[str] = field(default_factory=set)  # as in `name.method()`, and not only on first use
    reset: set[str] = field(default_factory=set)  # as in `name.seed(0)` or `name.reset()`

    def include(self, other: "Reads") -> None:
        for name, names in vars(other).items():
            getattr(self, name).update(names)


def reads_of(code: CodeType, assigned: Collection[str]) -> Reads:
    """`assigned` has the names that any function assigns, since a branch may call one to do so."""
    steps = [each for each in dis.Bytecode(code) if each.opname not in ("NOP", "EXTENDED_ARG", "TO_BOOL")]
    reads, once = Reads(), set[int]()
    for test, branch in _branches_for_missing(code, steps) if code.co_name not in CONSTRUCTORS else ():
        tested = {each.argval for each in test if each.opname != "LOAD_FAST" and isinstance(each.argval, str)}
        if kept := {name for name in tested if _fills(steps[branch.start : branch.stop], name, assigned)}:
            once.update(branch)
            reads.kept |= kept
    for index, step in enumerate(steps):
        names, name = reads.once if index in once else reads.always, step.argval
        if isinstance(name, CodeType):
            inner = reads_of(name, assigned)
            reads.include(Reads(inner.once | inner.always) if index in once else inner)
        elif step.opname in _LOADS:
            names.add(name)
            is_drawn = steps[index - 1].argval == "random" and name.islower() and name != "default_rng"
            if step.opname in _ATTRIBUTES and (
                is_drawn or (name == "rvs" and "random_state" not in usage_of(code).texts)
            ):
                names.add(GLOBAL_DRAW)
            if (following := steps[index + 1]).opname in _ATTRIBUTES:
                reads.used.update([] if index in once else [name])
                reads.reset.update([name] if following.argval in ("seed", "reset") else [])
    return reads


def _branches_for_missing(code: CodeType, steps: _Steps) -> Iterator[tuple[_Steps, range]]:
    """The steps of each test, with the places of those that run only if it finds something missing."""
    offsets = [each.offset for each in steps]
    lines: dict[int | None, _Steps] = {}
    sources: dict[str, _Steps] = {}  # the line that last assigned each local variable
    for index, step in enumerate(steps):
        (line := lines.setdefault(_line(step), [])).append(step)
        if step.opname == "STORE_FAST":
            sources[step.argval] = line
        elif step.argval == "setdefault":
            yield (
                line,
                range(
                    index - 1, max(place for place, each in enumerate(steps) if _line(each) == _line(step))
                ),
            )
        elif step.opname.startswith("POP_JUMP") and step.argval > step.offset:
            test = line + [
                part for each in line if each.opname == "LOAD_FAST" for part in sources.get(each.argval, ())
            ]
            last = steps[(target := bisect_left(offsets, step.argval)) - 1]
            if _goes_on_if_missing(steps[index - 1], step):
                yield test, range(index, target)
            elif last.opname == "JUMP_FORWARD":
                yield test, range(target, bisect_left(offsets, last.argval))
            elif last.opname.startswith("RETURN_"):
                yield test, range(target, len(steps))
    for entry in dis.Bytecode(code).exception_entries:  # type: ignore[attr-defined]
        start, end, target = (bisect_left(offsets, each) for each in (entry.start, entry.end, entry.target))
        ends = (
            index for index in range(target, len(steps)) if steps[index].opname in ("POP_EXCEPT", "RERAISE")
        )
        yield steps[start:end], range(target, next(ends, target))


def _goes_on_if_missing(test: dis.Instruction, jump: dis.Instruction) -> bool:
    """As after `is None`, `not`, `not in`, or a comparison such as `len(name) == 0`."""
    if jump.opname.endswith("_NONE"):
        return jump.opname.endswith("_NOT_NONE")
    is_true_if_missing = test.opname == "COMPARE_OP" or (test.opname, test.arg) in (
        ("CONTAINS_OP", 1),
        ("IS_OP", 0),
    )
    return jump.opname.endswith("_FALSE") == is_true_if_missing


def _fills(branch: _Steps, name: str, assigned: Collection[str]) -> bool:
    """Whether it assigns the name or puts something into it, or may have a function do so."""
    mentions = [index for index, step in enumerate(branch) if step.argval == name]
    if not mentions:
        return name in assigned and any(step.opname == "POP_TOP" for step in branch)
    return branch[mentions[0]].opname in STORES or any(
        step.opname == "STORE_SUBSCR" or step.argval in _FILLS
        for index in mentions
        for step in branch[index:]
        if _line(step) == _line(branch[index])
    )


def _line(step: dis.Instruction) -> int | None:
    return step.positions.lineno if step.positions else None
