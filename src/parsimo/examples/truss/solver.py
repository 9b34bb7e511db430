"""A finite-element solver for plane trusses. It stands in for your simulator, and knows nothing of Parsimo.

Usage: python solver.py DECK
"""

import sys
from collections import defaultdict
from pathlib import Path

import numpy as np


def read_deck(path: Path) -> dict[str, list[list[str]]]:
    """The fields of every card, by keyword."""
    cards = defaultdict(list)
    for line in path.read_text().splitlines():
        if words := line.partition("#")[0].split():
            cards[words[0]].append(words[1:])
    return cards


def analyse(cards: dict[str, list[list[str]]]) -> dict[str, float]:
    modulus, density = map(float, cards["MATERIAL"][0])
    joints = {name: index for index, (name, _, _) in enumerate(cards["JOINT"])}
    places = np.array([place for _, *place in cards["JOINT"]], dtype=float)
    areas = np.array([area for *_, area in cards["BAR"]], dtype=float)

    # A bar's row of `stretch` turns the joints' displacements into its elongation.
    stretch, lengths = np.zeros((len(areas), len(joints), 2)), np.zeros(len(areas))
    for bar, (_, start, end, _) in enumerate(cards["BAR"]):
        span = places[joints[end]] - places[joints[start]]
        lengths[bar] = np.hypot(*span)
        stretch[bar, joints[start]], stretch[bar, joints[end]] = -span / lengths[bar], span / lengths[bar]

    loads, free = np.zeros(places.shape), np.ones(places.shape, dtype=bool)
    for joint, *force in cards["LOAD"]:
        loads[joints[joint]] += np.array(force, dtype=float)
    for (joint,) in cards["PIN"]:
        free[joints[joint]] = False

    stiffness = stretch[:, free].T @ np.diag(modulus * areas / lengths) @ stretch[:, free]
    displacements = np.zeros(places.shape)
    displacements[free] = np.linalg.solve(stiffness, loads[free])
    stresses = modulus * (stretch[:, free] @ displacements[free]) / lengths
    return {
        "weight": density * areas @ lengths,
        **{f"sag{name}": -displacements[index, 1] for name, index in joints.items() if free[index, 1]},
        **{f"stress{name}": stress for (name, *_), stress in zip(cards["BAR"], stresses, strict=True)},
    }


if __name__ == "__main__":
    for name, value in analyse(read_deck(Path(sys.argv[1]))).items():
        print(f"{name} = {value:.12g}")
