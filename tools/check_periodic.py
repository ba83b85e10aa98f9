#!/usr/bin/env python3
"""Have the oracle check the rows of `--periodic`, `--threshold` and `--cylinder`, locations included.

check_periodic.py VOXTILE SCRATCH [SCAN.npy ...]
"""

import itertools
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
from numpy.testing import assert_array_equal
from numpy.typing import NDArray
from oracle import expected

AXES = [",".join(axes) for count in (1, 2, 3) for axes in itertools.combinations("zyx", count)]


def main() -> None:
    voxtile, folder, *scans = sys.argv[1:]
    if not scans:
        print("skipped: scans, since none is given")
    random = np.random.default_rng(1)
    runs = 0
    volume, pairs = Path(folder, "v.npy"), Path(folder, "pairs.npy")
    cases: list[tuple[NDArray[Any], str, list[int]]] = []
    for axes, levels in itertools.product(AXES, [2, 3, 5, 50]):
        values = random.integers(0, levels, random.integers(2, 8, 3), dtype="u1")
        cases.append((values, axes, list(range(1, max(values.shape) + 1))))
    cases += [(np.load(scan)[20:44, 60:88, 70:102], axes, [5, 64]) for scan in scans for axes in AXES]
    for (values, axes, tiles), construction in itertools.product(cases, "tv"):
        np.save(volume, values)
        superlevel, has_threshold, has_cylinder = random.random(3) < [0.5, 0.25, 0.25]
        threshold = float(np.median(values)) if has_threshold else None
        flags = ["--periodic", axes, "--construction", construction, *["--superlevel"] * int(superlevel)]
        flags += [f"--threshold={threshold}"] * int(has_threshold) + ["--cylinder=inscribed"] * int(has_cylinder)
        (y, x), (_, height, width) = np.indices(values.shape[1:]), values.shape
        is_outside = has_cylinder & (np.hypot(y - (height - 1) / 2, x - (width - 1) / 2) > min(height, width) / 2)
        entering = np.where(is_outside, -np.inf if superlevel else np.inf, values)
        rows = expected(entering, construction, superlevel, "gudhi", axes, threshold)
        for tile in tiles:
            command: list[str | Path] = [voxtile, "run", volume, "-o", pairs, "--force", "--quiet", f"--tile={tile}"]
            subprocess.run([*command, *flags], check=True)
            found = np.load(pairs)
            assert_array_equal(found[np.lexsort(found.T[::-1])], rows, err_msg=f"{values.shape} {flags} tile {tile}")
            runs += 1
    print(f"{runs} runs agree with the oracle")


if __name__ == "__main__":
    main()
