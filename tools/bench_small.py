#!/usr/bin/env python3
"""Time the installed package on small images, in one process: `persistence` beside Cubical Ripser, and `vectorize`
beside `persistence`."""

import argparse
import sys
import timeit
from functools import partial

import cripser
import numpy as np
import voxtile
from measure import print_table
from scipy import ndimage

SHAPES = [(28, 28), (16, 16, 16), (256, 256)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=30, help="in each, both are called ten times; the best counts")
    rounds, rows = parser.parse_args().rounds, []
    for shape in SHAPES:
        noise = np.random.default_rng(0).random(shape)
        for kind, image in [("noise", noise), ("blurred", ndimage.gaussian_filter(noise, 2))]:
            row = [" × ".join(map(str, shape)), kind]
            for construction, theirs in [("t", cripser.computePH_T), ("v", cripser.computePH)]:
                calls = [
                    partial(voxtile.persistence, image, construction=construction),
                    partial(theirs, image, maxdim=2),
                ]
                if not np.array_equal(np.sort(calls[0]()[:, 1]), np.sort(calls[1]()[:, 1])):
                    sys.exit(f"the births differ for {row}")
                ours, peer = np.min([[timeit.timeit(call, number=10) for call in calls] for _ in range(rounds)], axis=0)
                row += [f"{1e5 * ours:,.0f}", f"{peer / ours:.1f}"]
            rows.append(row)
    print_table(["float64", "", "T: µs", "× as fast", "V: µs", "× as fast"], rows)
    print_table(["28 × 28", "vector", "µs", "× persistence"], vectors(rounds))


def vectors(rounds: int) -> list[list[str]]:
    noise, rows = np.random.default_rng(0).random((28, 28)), []
    for kind, image in [("noise", noise), ("blurred", ndimage.gaussian_filter(noise, 2))]:
        pairs = voxtile.persistence(image)
        for name, call in [
            ("image", partial(voxtile.vectorize, pairs, "image", bandwidth=0.02)),
            ("image, given range", partial(voxtile.vectorize, pairs, "image", range=(0, 1, 0, 1), bandwidth=0.02)),
            ("landscape", partial(voxtile.vectorize, pairs, "landscape")),
            ("map", partial(voxtile.vectorize, pairs, "map", shape=image.shape, box=4)),
        ]:
            calls = [call, partial(voxtile.persistence, image)]
            ours, base = np.min([[timeit.timeit(call, number=10) for call in calls] for _ in range(rounds)], axis=0)
            rows.append([kind, name, f"{1e5 * ours:,.0f}", f"{ours / base:.1f}"])
    return rows


if __name__ == "__main__":
    main()
