#!/usr/bin/env python3
"""Time the steps of `voxtile convert` on a 16-bit `ct` volume, and its blur beside SciPy's."""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from measure import Voxtile, add_common_arguments, print_table
from scipy import ndimage

STEPS = [
    "--bin 2",
    "--gaussian 2 --threads 1",
    "--gaussian 2",
    "--signed-distance otsu",
    "--signed-distance otsu --periodic z,y,x",
    "--bin 2 --gaussian 2 --signed-distance otsu --cylinder inscribed",
]


def roundings_that_differ(ours: np.ndarray, theirs: np.ndarray) -> int:
    """The weights are normalised by sums in different orders, so a rare value is rounded the other way."""
    count = 0
    for a, b in zip(ours, theirs, strict=True):
        if np.any(np.abs(a - b) > np.spacing(np.abs(b))):
            sys.exit("the blur is not SciPy's")
        count += int(np.count_nonzero(a != b))
    return count


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_common_arguments(parser)
    parser.add_argument("--edge", type=int, default=1024)
    parser.add_argument("--memory", default="256M")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=args.scratch) as folder:
        voxtile, output, rows = Voxtile(args.voxtile), Path(folder, "out.npy"), []
        volume = voxtile.synth("ct", args.edge, Path(folder))
        values, start = np.load(volume), time.perf_counter()
        blurred = ndimage.gaussian_filter(values, 2, output="f4")
        theirs = time.perf_counter() - start
        for step in STEPS:
            runs = []
            for _ in range(args.repeat):
                output.unlink(missing_ok=True)
                runs.append(voxtile("convert", volume, "-o", output, "--memory", args.memory, *step.split()))
            best, is_blur = min(runs, key=lambda run: run.seconds), step.startswith("--gaussian")
            if is_blur:
                print(f"{step}: {roundings_that_differ(np.load(output, mmap_mode='r'), blurred)} voxels differ")
            rows.append([f"`{step}`", f"{best.seconds:.1f}", best.mebibytes, f"{theirs / best.seconds:.1f}" * is_blur])
        output.unlink()
        pyramid = voxtile("convert", volume, "-o", Path(folder, "out.ome.zarr"), "--memory", args.memory)
        rows.append(["no step, to a pyramid in `.ome.zarr`", f"{pyramid.seconds:.1f}", pyramid.mebibytes, ""])
    print_table([f"{args.edge}³", "s", "peak MiB", f"× as fast as SciPy's {theirs:.1f} s"], rows)


if __name__ == "__main__":
    main()
