"""Exact persistent homology of 3D images far larger than memory."""

# NumPy is imported only when a function is used, since the `voxtile` command imports this package too and must stay small.
import functools as _functools
import importlib as _importlib

from ._keywords import takes as _takes
from ._native import __version__

__all__ = [
    "__version__",
    "betti",
    "convert",
    "denoise",
    "diagrams",
    "distance",
    "info",
    "invade",
    "persistence",
    "plan",
    "plot",
    "read_pairs",
    "read_volume",
    "segment",
    "shapes",
    "simplify",
    "summary",
    "synth",
    "vectorize",
    "verify",
    "view",
]


@_functools.cache
def _module(name: str) -> object:
    return _importlib.import_module(f"{__name__}.{name}")


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'voxtile' has no attribute {name!r}")
    return getattr(_module("_volumes"), name, None) or getattr(_module("_results"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


@_takes("Filtration Mask Tiling Counting Scratch Steps Replacing ResourceOptions ReadOptions")
def persistence(volume, *, output=None, **options):
    """Compute the persistence pairs of a volume, as `voxtile run` does.

    Args:
        volume: An array with up to three axes (z, y, x), or the path of a file, a folder or a pattern of slices. A
            NumPy array is read in place, and one of h5py, Zarr, Dask or xarray box by box. It must not change meanwhile.
        output: A .csv, .npy, .parquet, .pers or .dipha file to write the pairs to, instead of returning them.

    Returns:
        None if there is an `output`. Otherwise a float64 array of shape (n, 9), with the columns dim, birth, death,
        birth z, y, x and death z, y, x. A class that never dies has an infinite death, at -1, -1, -1. With
        `superlevel`, birth > death. With `counts`, the shape is (n, 4): dim, birth, death and count.

    Raises:
        TypeError, ValueError: An argument or a file's content is refused.
        OSError: An input is missing, the output exists, or the disk is full.

    >>> persistence(np.array([[1, 1, 1], [1, 5, 1], [1, 1, 1]]), dims=1)[:, :3].tolist()
    [[1.0, 1.0, 5.0]]
    """
    return _module("_steps").stage("run", options, volume=volume, output=output).array


def diagrams(pairs):
    """Split the rows of `persistence` into three (k, 2) arrays of birth and death, for dimensions 0, 1 and 2.

    A counted row is repeated. A fourth array follows if there is a row of dimension 3, as on a volume that wraps along all three
    axes.

    GUDHI and persim take these. They expect birth < death, so negate the arrays of a superlevel result.

    >>> diagrams(persistence(np.array([1, 5, 0]), min_persistence=9))[0].tolist()
    [[0.0, inf]]
    """
    import numpy as np

    pairs = np.asarray(pairs, dtype=np.float64)
    if pairs.ndim != 2 or pairs.shape[1] not in (4, 9) or not np.isin(pairs[:, 0], (0, 1, 2, 3)).all():
        raise ValueError("pairs must have shape (n, 9) or (n, 4), with a dimension from 0 to 3 in the first column")
    if pairs.shape[1] == 4:
        if not (np.isfinite(counts := pairs[:, 3]) & (counts >= 1) & (counts == counts.round())).all():
            raise ValueError("the last of four columns must have counts, which are whole numbers from 1 up")
        pairs = pairs.repeat(counts.astype(np.int64), axis=0)
    return [pairs[pairs[:, 0] == dim, 1:3] for dim in range(4 if 3 in pairs[:, 0] else 3)]
