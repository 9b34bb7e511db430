"""The airfoil of Tenne (2013), section 4.3, simulated by XFoil: Mach 0.7 at 30,000 ft and 2 degrees."""

import os
import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from parsimo.common.types import Array

BUMPS_PER_SURFACE = 10
LEAST_THICKNESS = 0.1  # of the thickest point between 20% and 80% of the chord
TIMEOUT = 10.0  # seconds; far above a normal run, so that a busy machine changes no result
CONVERGED_RESIDUAL = 1e-4

CHORD = (1 - np.cos(np.linspace(0, np.pi, 81))) / 2
NACA0012 = 0.6 * (0.2969 * CHORD**0.5 + np.polyval([-0.1015, 0.2843, -0.3516, -0.1260, 0], CHORD))
PEAKS = np.arange(1, BUMPS_PER_SURFACE + 1) / (BUMPS_PER_SURFACE + 1)
BUMPS = np.sin(np.pi * CHORD ** (np.log(0.5) / np.log(PEAKS))[:, None]) ** 4  # eq. (6)

# The Reynolds number is that of a chord of 1 m.
COMMANDS = "LOAD foil.dat\nPANE\nOPER\nVISC 6.5e6\nMACH 0.7\nITER 100\nALFA 2\n\nQUIT\n"
ITERATION = re.compile(r"rms:\s*(\S+).*\n.*CL =\s*(\S+).*\n.*CD =\s*(\S+)")


def penalized_drag(x: Array) -> float:
    """-cl / cd plus the penalty for a thin airfoil, eq. (7). `x` has the upper bumps, then the lower."""
    upper, lower = NACA0012 + x[:BUMPS_PER_SURFACE] @ BUMPS, -NACA0012 + x[BUMPS_PER_SURFACE:] @ BUMPS
    ratio = _lift_over_drag(upper, lower)
    thickness = (upper - lower)[(CHORD >= 0.2) & (CHORD <= 0.8)].max()
    return -ratio + (LEAST_THICKNESS / thickness * abs(ratio) if thickness < LEAST_THICKNESS else 0.0)


def _lift_over_drag(upper: Array, lower: Array) -> float:
    outline = np.column_stack([np.r_[CHORD[::-1], CHORD[1:]], np.r_[upper[::-1], lower[1:]]])
    environment = {name: value for name, value in os.environ.items() if name != "DISPLAY"}
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "foil.dat"), outline, fmt="%.10f", header="foil", comments="")
        # Without a display XFoil exits with an error after its one point, so only its output counts.
        log = subprocess.run(
            ["xfoil"],
            input=COMMANDS,
            cwd=folder,
            env=environment,
            timeout=TIMEOUT,
            capture_output=True,
            text=True,
            errors="replace",
            check=False,
        ).stdout
    iterations = ITERATION.findall(log)
    if not iterations or "VISCAL:  Convergence failed" in log:
        raise RuntimeError("XFoil crashed or did not converge")
    residual, lift, drag = map(float, iterations[-1])
    if not (residual < CONVERGED_RESIDUAL and drag > 0):
        raise RuntimeError("XFoil did not converge")
    return lift / drag
