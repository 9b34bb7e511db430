"""The names that rules and formulas can use: the variables and the constants, single or as arrays."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

from parsimo.problem.arrays import element_names
from parsimo.problem.space import Space

Lengths: TypeAlias = tuple[int, ...]  # of the lists, which may differ by case or level


class Vocabulary:
    def __init__(self, space: Space, settings: Sequence[Mapping[str, Any]], texts: Iterable[str]) -> None:
        """`settings` are the constants in each case and level. Of the lists, only those in `texts` count."""
        text = " ".join(texts)
        self._lists = [
            name
            for name in settings[0]
            if name in text
            and f"{name}[0]" not in space.variables
            and all(_is_flat_list(each[name]) for each in settings)
        ]
        self.arrays: dict[Lengths, dict[str, list[str]]] = {}  # the names of their elements
        self._places: dict[str, tuple[str, int]] = {}  # of each item: its list, and its index
        for lengths in dict.fromkeys(map(self.lengths, settings)):
            lists = dict(zip(self._lists, map(element_names, self._lists, lengths), strict=True))
            self.arrays[lengths] = space.arrays.elements | lists
            self._places |= {item: (name, i) for name in lists for i, item in enumerate(lists[name])}
        kinds: dict[str, set[type]] = {}
        for values in settings:
            for name, value in {**values, **self.items(values, self._places)}.items():
                kinds.setdefault(name, set()).add(type(value))
        self.numbers = (
            space.numeric
            | space.numeric_columns
            | {name for name in kinds if kinds[name] <= {int, float, bool}}
        )
        self.choices: dict[str, Collection[Any] | None] = {
            **space.choices,
            **{name: each.places for name, each in space.catalogues.items()},
            **{
                name: dict.fromkeys(space.catalogues[owner].table[column])
                for name, (owner, column) in space.columns.items()
                if name not in space.numeric_columns and column in text
            },
            **dict.fromkeys(name for name in kinds if kinds[name] & {str, bool}),
        }

    def lengths(self, constants: Mapping[str, Any]) -> Lengths:
        return tuple(len(each) if isinstance(each := constants[name], list) else 0 for name in self._lists)

    def lists_in(self, names: Iterable[str]) -> set[str]:
        """The constants of which any of these names is an item."""
        return {self._places[name][0] for name in names if name in self._places}

    def items(self, constants: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
        """The values of those of the names that are items."""
        lists = {name: constants[name] for name in self._lists}
        places = {name: self._places[name] for name in names if name in self._places}
        return {item: lists[name][i] for item, (name, i) in places.items() if i < len(lists[name])}


def _is_flat_list(value: object) -> bool:
    return isinstance(value, list) and bool(value) and not any(isinstance(each, list) for each in value)
