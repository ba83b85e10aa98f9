#!/usr/bin/env python3
"""Compare `voxtile vectorize` with GUDHI's images and landscapes, and with NumPy's counts."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from gudhi.representations import Landscape, PersistenceImage
from measure import Voxtile

# GUDHI holds a number for each pair and pixel or sample, so it gets so many pairs at a time.
PART = 10_000
WEIGHTS: dict[str, Callable[[Any], float]] = {"one": lambda _: 1.0, "persistence": lambda point: float(point[1])}


def parts(diagram: np.ndarray) -> list[np.ndarray]:
    return [diagram[first : first + PART] for first in range(0, len(diagram), PART)]


def image(diagram: np.ndarray, bounds: list[float], bandwidth: float, weight: str, pixels: int) -> np.ndarray:
    method = PersistenceImage(bandwidth, WEIGHTS[weight], [pixels, pixels], bounds)
    return sum((method(part).reshape(pixels, pixels) for part in parts(diagram)), np.zeros((pixels, pixels)))


def landscapes(diagram: np.ndarray, bounds: list[float]) -> np.ndarray:
    method = Landscape(5, 100, bounds, keep_endpoints=True)
    heights = np.concatenate([np.zeros((5, 100)), *(method(part).reshape(5, 100) for part in parts(diagram))])
    return np.sort(heights, axis=0)[::-1][:5]


def check(voxtile: Voxtile, scan: Path, superlevel: bool, folder: Path) -> float:
    """Returns the greatest error, as a share of the largest entry of its dimension."""
    pairs, output = folder / "pairs.npy", folder / "vector.npy"
    voxtile("run", scan, "-o", pairs, "--force", *["--superlevel"] * superlevel)

    def ours(kind: str, *flags: str) -> Any:
        voxtile("vectorize", kind, pairs, "-o", output, "--force", *flags)
        return np.load(output)

    rows, shape = np.load(pairs), np.load(scan, mmap_mode="r").shape
    counts = np.zeros((3, *(-(-extent // 24) for extent in shape)))
    np.add.at(counts, (rows[:, 0].astype(int), *(rows[:, 3:6].astype(int) // 24).T), 1)
    if not np.array_equal(ours("map", "--box=24", "--shape=" + ",".join(map(str, shape))), counts):
        raise SystemExit(f"{scan}: the map differs")

    rows = rows[np.isfinite(rows[:, 2])] * (-1 if superlevel else 1)
    diagrams = [rows[np.abs(rows[:, 0]) == dim, 1:3] for dim in range(3)]
    births, lives = rows[:, 1], rows[:, 2] - rows[:, 1]
    own, span = [births.min(), births.max(), lives.min(), lives.max()], lives.max()
    tops = [births.min(), births.max() + span, span / 2, span]
    compared = [(ours("landscape"), [landscapes(diagram, [own[0], rows[:, 2].max()]) for diagram in diagrams])]
    # The bandwidths are wider and narrower than a pixel, and one range leaves most pairs outside.
    cases = [(own, span / 8, "one"), (tops, span / 20, "persistence"), (own, span / 90, "persistence")]
    for bounds, bandwidth, weight in cases[:1] if superlevel else cases:
        flags = ["--range=" + ",".join(map(str, bounds))] * (bounds is not own)
        flags += [f"--bandwidth={bandwidth}", f"--weight={weight}", "--resolution=12"]
        compared.append(
            (ours("image", *flags), [image(diagram, bounds, bandwidth, weight, 12) for diagram in diagrams])
        )
    errors = [np.abs(a[dim] - b[dim]).max() / max(b[dim].max(), 1e-140) for a, b in compared for dim in range(3)]
    return float(np.max(errors))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("voxtile", type=Path)
    parser.add_argument("scratch", type=Path)
    parser.add_argument("scans", nargs="*", type=Path)
    args = parser.parse_args()
    if not args.scans:
        print("skipped: scans, since none is given")
    voxtile = Voxtile(args.voxtile)
    made = voxtile.synth("ct", 48, args.scratch)
    for scan, superlevel in [(made, True), *((scan, False) for scan in [made, *args.scans])]:
        error = check(voxtile, scan, superlevel, args.scratch)
        print(f"{scan.stem}: off by at most {error:.1e} of the largest entry")
        if not error <= 1e-3:
            raise SystemExit("that is more than 0.1 %")


if __name__ == "__main__":
    main()
