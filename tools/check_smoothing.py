#!/usr/bin/env python3
"""Check with GUDHI that `voxtile run --epsilon E` moves the diagram by at most E.

check_smoothing.py VOXTILE FOLDER
"""

import itertools
import sys
from pathlib import Path

import gudhi
import numpy as np
from measure import Voxtile


def main() -> None:
    voxtile, folder = Voxtile(Path(sys.argv[1])), Path(sys.argv[2])
    output, worst = folder / "smoothed.npy", 0.0
    for dtype, epsilon in [("u8", 6.5), ("i16", 2000), ("f32", 0.05), ("f64", 0.01)]:
        volume = voxtile.synth("ct", 20, folder, dtype)
        for construction, sign, method in itertools.product("tv", (1, -1), ("sweep", "acyclic")):
            flags = ["--construction", construction, "--method", method, *["--superlevel"] * (sign < 0)]
            voxtile("run", volume, "-o", output, "--force", "--tile", "8", "--epsilon", str(epsilon), *flags)
            cells = "top_dimensional_cells" if construction == "t" else "vertices"
            exact, rows = gudhi.CubicalComplex(**{cells: sign * np.load(volume).astype(float)}), np.load(output)
            exact.compute_persistence(homology_coeff_field=2)
            for dim in range(3):
                theirs = exact.persistence_intervals_in_dimension(dim).reshape(-1, 2)
                worst = max(worst, gudhi.bottleneck_distance(theirs, sign * rows[rows[:, 0] == dim, 1:3], 0) / epsilon)
    print(f"the largest bottleneck distance is {worst:.3f} ε")
    if not 0 < worst <= 1:
        sys.exit(1)


if __name__ == "__main__":
    main()
