"""Writes sections.csv: rectangular hollow sections with sharp corners, worked out from their sizes in mm."""

import csv
from pathlib import Path

with Path(__file__).with_name("sections.csv").open("w", newline="") as file:
    table = csv.writer(file, lineterminator="\n")
    table.writerow(["name", "depth [mm]", "area [cm2]", "inertia [cm4]", "modulus [cm3]"])
    for depth in range(100, 401, 25):
        for width in (each for each in (60, 80, 100, 150, 200) if depth / 3 <= each <= depth):
            for wall in (each for each in (4, 5, 6, 8, 10, 12) if depth <= 50 * each):
                inner_depth, inner_width = depth - 2 * wall, width - 2 * wall
                area = (depth * width - inner_depth * inner_width) / 1e2
                inertia = (width * depth**3 - inner_width * inner_depth**3) / 12e4
                table.writerow(
                    [f"{depth}x{width}x{wall}", depth, area, f"{inertia:.5g}", f"{20 * inertia / depth:.4g}"]
                )
