#!/usr/bin/env python3
"""Compare `convert --bin`, `--gaussian` and `--signed-distance otsu` with NumPy, SciPy and scikit-image.

check_prepare.py VOXTILE SCRATCH [SCAN.npy ...]
"""

import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import reference
from numpy.testing import assert_allclose, assert_array_equal
from numpy.typing import NDArray
from scipy import ndimage
from skimage.filters import threshold_otsu

Array = NDArray[Any]


def binned(values: Array, edge: int) -> Array:
    z, y, x = (extent // edge for extent in values.shape)
    blocks = values[: z * edge, : y * edge, : x * edge].reshape(z, edge, y, edge, x, edge)
    return np.asarray(blocks.mean(axis=(1, 3, 5), dtype="f8"), dtype="f4")


def distance_to(phase: Array, wraps: list[bool], spacing: list[float]) -> Array:
    margins = [(extent // 2 + 1) * wrap for extent, wrap in zip(phase.shape, wraps, strict=True)]
    padded = np.pad(phase, [(margin, margin) for margin in margins], mode="wrap")
    inner = tuple(slice(margin, margin + extent) for margin, extent in zip(margins, phase.shape, strict=True))
    return np.asarray(ndimage.distance_transform_edt(~padded, sampling=spacing)[inner])


def check(voxtile: str, folder: Path, values: Array, random: np.random.Generator) -> None:
    """Takes a random choice of the steps."""
    np.save(folder / "v.npy", values)
    wraps = [bool(wrap) for wrap in random.random(3) < 0.4]
    periodic = "".join(axis for axis, wrap in zip("zyx", wraps, strict=True) if wrap)
    flags = ["--periodic", periodic or "none"]

    def convert(*more: str) -> tuple[Array, str]:
        command = [voxtile, "convert", "v.npy", "-o", "out.npy", "--force", *flags, *more]
        log = subprocess.run(command, cwd=folder, stderr=subprocess.PIPE, text=True, check=True).stderr
        return np.load(folder / "out.npy"), log

    counts, (_, height, width) = np.ones(values.shape, bool), values.shape
    spacing = [1.0, 1.0, 1.0] if random.random() < 0.7 else [2.5, 1.0, 0.75]
    more = ["--signed-distance", "otsu", "--voxel-size", ",".join(map(str, spacing))]
    if random.random() < 0.4:
        y, x = np.ogrid[:height, :width]
        counts &= np.hypot(y - (height - 1) / 2, x - (width - 1) / 2) <= min(height, width) / 2
        more += ["--cylinder", "inscribed"]
    if random.random() < 0.3:
        np.save(folder / "mask.npy", mask := random.random(values.shape) > 0.01)
        counts &= mask
        more += ["--mask", "mask.npy"]
    if random.random() < 0.4:
        edge = int(random.integers(1, 4))
        values, counts, spacing = binned(values, edge), binned(counts, edge) == 1, [edge * step for step in spacing]
        flags += ["--bin", str(edge)]
    if random.random() < 0.5:
        sigma = [float(sigma) for sigma in random.choice([0, 0.3, 1, 2, 3.7], 3)]
        flags += ["--gaussian", ",".join(map(str, sigma))]
        plain = ndimage.gaussian_filter(values, sigma, output="f4", mode=["wrap" if w else "reflect" for w in wraps])
        assert_array_equal(convert()[0], plain, err_msg=str(flags))
        # The reference rounds only once, so the threshold and the distances below are those of our own blur.
        expected, values = reference.blur(values, sigma, counts, periodic), convert(*more[4:])[0]
        assert_allclose(values, expected, atol=1e-6 * np.abs(expected).max(), err_msg=str(flags + more))
    else:
        assert_array_equal(convert()[0], values, err_msg=str(flags))

    threshold, (found, log) = threshold_otsu(values[counts]), convert(*more)
    assert_array_equal(float(re.findall(r"threshold is (\S+)", log)[0]), float(threshold), err_msg=str(flags + more))
    above, below = counts & (values > threshold), counts & ~(values > threshold)
    expected = np.where(above, distance_to(below, wraps, spacing), -distance_to(above, wraps, spacing))
    assert_array_equal(found, np.where(counts, expected, np.inf).astype("f4"), err_msg=str(flags + more))


def volumes(scans: list[str], random: np.random.Generator) -> Iterator[Array]:
    for dtype in ["u1", "i1", "u2", "i2", "u4", "i4", "f4", "f8"] * 10:
        field = ndimage.gaussian_filter(random.random(random.integers(9, [80, 30, 30])), 1)
        field = (field - field.min()) / np.ptp(field)
        least, span = {"u1": (0, 255), "i1": (-128, 255), "i2": (-32768, 65535), "i4": (-9, 999)}.get(dtype, (7, 60000))
        # Sums of these floats are exact, so the order of a bin's voxels does not matter.
        yield ((least + span * field).astype("f4") / (64 if dtype[0] == "f" else 1)).astype(dtype)
    for scan in scans * 3:
        yield np.load(scan)[:60, 20:100, 20:110]


def main() -> None:
    voxtile, folder, *scans = sys.argv[1:]
    if not scans:
        print("skipped: scans, since none is given")
    random, count = np.random.default_rng(1), 0
    for values in volumes(scans, random):
        check(str(Path(voxtile).resolve()), Path(folder), values, random)
        count += 1
    print(f"{count} volumes have SciPy's values and scikit-image's thresholds")


if __name__ == "__main__":
    main()
