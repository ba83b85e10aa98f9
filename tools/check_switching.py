#!/usr/bin/env python3
"""Check what docs/switching.md says of Cubical Ripser, GUDHI and DIPHA."""

import argparse
import subprocess
import sys
from pathlib import Path
from typing import Any

import cripser
import gudhi
import numpy as np


def check(what: str, holds: object) -> None:
    if not holds:
        sys.exit(f"FAILED: {what}")
    print(f"ok: {what}")


def values(rows: Any) -> list[list[float]]:
    return sorted(np.asarray(rows)[:, :3].tolist())


def from_gudhi(least: float = 0, **cells: Any) -> list[list[float]]:
    return values([(dim, *ends) for dim, ends in gudhi.CubicalComplex(**cells).persistence(2, min_persistence=least)])


def from_dipha(path: Path) -> list[Any]:
    rows = np.fromfile(path, "<i8,<f8,<f8", offset=24).tolist()
    return sorted(row for row in rows if row[1] != row[2])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("voxtile")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--dipha", type=Path, help="a folder of NAME.complex, with DIPHA's NAME_def.diagram")
    args = parser.parse_args()

    def run(volume: Path, output: str, *flags: str) -> Path:
        subprocess.run([args.voxtile, "run", volume, "-o", args.folder / output, "-q", "--force", *flags], check=True)
        return Path(args.folder / output)

    def ours(array: Any, *flags: str) -> Any:
        np.save(args.folder / "volume.npy", array)
        return np.load(run(args.folder / "volume.npy", "rows.npy", *flags))

    a = np.random.default_rng(0).permutation(7 * 9 * 11).reshape(7, 9, 11).astype(float)
    cubes, vertices = ours(a), ours(a, "--construction", "v")
    ripser = cripser.compute_ph
    check("Cubical Ripser's default is V, with our locations", sorted(ripser(a).tolist()) == sorted(vertices.tolist()))
    check("its T is our default", sorted(ripser(a, filtration="T").tolist()) == sorted(cubes.tolist()))
    check("computePH_T ends at DBL_MAX", cripser.computePH_T(a)[:, 2].max() == sys.float_info.max)
    check("maxdim", values(ripser(a, filtration="T", maxdim=1)) == values(ours(a, "--dims", "0,1")))
    flat = [rows[rows[:, 0] == 1] for rows in (ripser(a[0], filtration="T"), ours(a[0]))]
    check("its 2D locations come first", sorted(flat[0][:, 3:5].tolist()) == sorted(flat[1][:, 4:6].tolist()))

    check("GUDHI's cells are T", from_gudhi(top_dimensional_cells=a) == values(cubes))
    check("its vertices are V", from_gudhi(vertices=a) == values(vertices))
    check("min_persistence", from_gudhi(50, top_dimensional_cells=a) == values(ours(a, "--min-persistence", "50")))
    negated = values(ours(a, "--superlevel")[:, :3] * [1, -1, -1])
    check("superlevel", from_gudhi(top_dimensional_cells=-a) == negated == values(ripser(-a, filtration="T")))
    np.save(mask := args.folder / "mask.npy", a % 3 > 0)
    masked = from_gudhi(top_dimensional_cells=np.where(a % 3 > 0, a, np.inf))
    check("a mask is infinity", masked == values(ours(a, "--mask", str(mask))))

    volumes = sorted(args.dipha.glob("*.complex")) if args.dipha else []
    if not volumes:
        print("skipped: DIPHA's own diagrams, which need --dipha")
    for volume in volumes:
        theirs = from_dipha(volume.with_name(f"{volume.stem}_def.diagram"))
        check(f"DIPHA is V on {volume.name}", from_dipha(run(volume, "rows.dipha", "--construction", "v")) == theirs)


if __name__ == "__main__":
    main()
