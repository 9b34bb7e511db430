"""A finite-element solver for plane trusses. It stands in for your simulator, and knows nothing of Parsimo.

Usage: python solver.py DECK

It does without NumPy, which takes ten times as long to load as the whole analysis takes.
"""

import math
import sys
from collections import defaultdict
from itertools import product

Cards = dict[str, list[list[str]]]  # the fields of every card, by keyword
Freedom = tuple[str, int]  # a joint, and 0 for x or 1 for y


def read_deck(path: str) -> Cards:
    cards = defaultdict(list)
    with open(path) as deck:  # noqa: PTH123
        for line in deck:
            if words := line.partition("#")[0].split():
                cards[words[0]].append(words[1:])
    return cards


def analyse(cards: Cards) -> dict[str, float]:
    modulus, density = map(float, cards["MATERIAL"][0])
    places = {joint: (float(x), float(y)) for joint, x, y in cards["JOINT"]}
    free = [(joint, axis) for joint in places if [joint] not in cards["PIN"] for axis in (0, 1)]
    loads = {(joint, axis): float(force[axis]) for joint, *force in cards["LOAD"] for axis in (0, 1)}

    weight, strains = 0.0, {}
    stiffness: dict[tuple[Freedom, Freedom], float] = defaultdict(float)
    for bar, start, end, area in cards["BAR"]:
        length = math.dist(places[start], places[end])
        weight += density * float(area) * length
        # The bar's strain for a unit displacement of each of its ends' freedoms.
        strains[bar] = strain = {
            (joint, axis): sign * (places[end][axis] - places[start][axis]) / length**2
            for joint, sign in ((start, -1), (end, 1))
            for axis in (0, 1)
        }
        for one, other in product(strain, strain):
            stiffness[one, other] += modulus * float(area) * length * strain[one] * strain[other]

    equations = [[stiffness[one, other] for other in free] + [loads.get(one, 0.0)] for one in free]
    moved = dict(zip(free, solve(equations), strict=True))
    results = {"weight": weight} | {f"sag{joint}": -moved[joint, axis] for joint, axis in free if axis == 1}
    for bar, strain in strains.items():
        results[f"stress{bar}"] = modulus * sum(
            each * moved.get(freedom, 0.0) for freedom, each in strain.items()
        )
    return results


def solve(rows: list[list[float]]) -> list[float]:
    """Gauss-Jordan elimination. A stiffness matrix is positive definite, so it needs no pivoting."""
    for i in range(len(rows)):
        pivot = [value / rows[i][i] for value in rows[i]]
        rows = [[value - row[i] * step for value, step in zip(row, pivot, strict=True)] for row in rows]
        rows[i] = pivot
    return [row[-1] for row in rows]


if __name__ == "__main__":
    for name, value in analyse(read_deck(sys.argv[1])).items():
        print(f"{name} = {value:.12g}")
