"""A portal frame with pinned feet, under a load on its beam and wind at its top. It stands in for your own solver."""

import sys
from pathlib import Path

YOUNG = 210e6  # kN/m2

rows = (line.partition("#")[0].split() for line in Path(sys.argv[1]).read_text().splitlines())
deck = {row[0]: [float(each) for each in row[1:]] for row in rows if row}
(height,), (span,), (roof,), (wind,) = (deck[key] for key in ("height", "span", "roof", "wind"))
(column_area, column_inertia, column_modulus), (beam_area, beam_inertia, beam_modulus) = (
    (area * 1e-4, inertia * 1e-8, modulus * 1e-6) for area, inertia, modulus in (deck["column"], deck["beam"])
)

stiffness_ratio = beam_inertia * height / (column_inertia * span)
corner = roof * span**2 / (4 * (2 * stiffness_ratio + 3))  # the moment there, from the roof's load alone
windward = corner + wind * height / 2
middle = roof * span**2 / 8 - corner
column_force, beam_force = roof * span / 2 + wind * height / span, corner / height + wind / 2
sway = wind * height**2 / (12 * YOUNG) * (2 * height / column_inertia + span / beam_inertia)
sag = (5 * roof * span**4 / 384 - corner * span**2 / 8) / (YOUNG * beam_inertia)

print("column_stress =", (column_force / column_area + windward / column_modulus) / 1e3)
print("beam_stress =", (beam_force / beam_area + max(windward, middle) / beam_modulus) / 1e3)
print("sway =", 1e3 * sway)
print("sag =", 1e3 * sag)
