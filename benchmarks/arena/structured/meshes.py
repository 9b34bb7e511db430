"""Meshed problems, with a coarse version at a tenth of the price."""

from __future__ import annotations

import numpy as np
from cases import Case
from scipy.linalg import eigh, solve_banded

from structured.makers import meshed, profile


def fin(x: np.ndarray, cells: int) -> float:
    """The root temperature of a cooling fin of thickness profile x, plus its metal's price."""
    links = profile(x, cells) * cells
    cooling = np.r_[0.5, np.ones(cells - 1), 0.5] * (3 + 20 / cells) / cells
    bands = np.array([np.r_[0, -links], np.r_[links, 0] + np.r_[0, links] + cooling, np.r_[-links, 0]])
    return solve_banded((1, 1), bands, np.eye(cells + 1)[0])[0] + 0.4 * profile(x, cells).mean()


def shaft(x: np.ndarray, cells: int) -> float:
    """The period of a rod of section profile x with a mass at its tip, plus its metal's price."""
    area = profile(x, cells)
    links, mass = (
        area * cells,
        (area + np.r_[area[1:], 0]) / (2 * cells) + np.eye(cells)[-1] * (0.3 + 2 / cells),
    )
    stiffness = np.diag(links + np.r_[links[1:], 0]) - np.diag(links[1:], 1) - np.diag(links[1:], -1)
    return eigh(stiffness, np.diag(mass), subset_by_index=[0, 0])[0][0] ** -0.5 + 0.1 * area.mean()


def reactor(x: np.ndarray, cells: int) -> float:
    """The loss of B from A -> B -> C under the temperature profile x, by backward Euler."""
    a, b = 1.0, 0.0
    for heat in profile(x, cells):
        a /= 1 + (heat + heat**2 / 2) / cells
        b = (b + heat * a / cells) / (1 + (0.05 + 1 / cells) * heat**2 / cells)
    return 1 - b


def slide(x: np.ndarray, cells: int) -> float:
    """The time to slide down a ramp through the depths x."""
    knots = np.linspace(0, 1, len(x) + 2)
    depth = np.interp(np.linspace(0, 1, cells + 1) ** 1.5, knots**1.5, np.r_[0, x, 0.4])
    length = np.hypot(np.diff(np.linspace(0, 1, cells + 1) ** 1.5), np.diff(depth))
    return np.sum(2 * length / (np.sqrt(depth[1:]) + np.sqrt(depth[:-1]))) + 8 / cells * depth.mean()


def fidelity(instance: int) -> list[Case]:
    return [
        meshed(fin, [0.02] * 6, [2.0] * 6, instance, 8, 120),
        meshed(shaft, [0.1] * 8, [3.0] * 8, instance, 10, 60),
        meshed(reactor, [0.1] * 6, [5.0] * 6, instance, 8, 200),
        meshed(slide, [0.02] * 10, [0.9] * 10, instance, 14, 220),
    ]


def misleading(instance: int) -> list[Case]:
    """The same, with a coarse version that is of no use."""
    return [
        meshed(fin, [0.02] * 6, [2.0] * 6, instance, 8, 120, mislead=True),
        meshed(reactor, [0.1] * 6, [5.0] * 6, instance, 8, 200, mislead=True),
        meshed(slide, [0.02] * 10, [0.9] * 10, instance, 14, 220, mislead=True),
    ]
