"""Views of the caller's arrays that the native module can read."""

from __future__ import annotations

import contextlib
import mmap
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._native import COLUMNS, COUNTED_COLUMNS

# Values to scan at a time. Ctrl-C is noticed only between two parts.
PART = 1 << 20


def check_shape(name: str, shape: tuple[int, ...]) -> None:
    if not all(isinstance(extent, (int, np.integer)) for extent in shape):
        raise ValueError(f"{name} has shape {shape}, which is not known; in Dask, call its compute_chunk_sizes()")
    if not 1 <= len(shape) <= 3:
        raise ValueError(f"{name} has shape {shape}; choose a part with one, two or three axes")
    if 0 in shape:
        raise ValueError(f"{name} has shape {shape}, so it has no voxels")


def as_volume(name: str, array: NDArray[Any]) -> NDArray[Any]:
    """A view of `array` as a plain `numpy.ndarray` with three axes and one of the eight value types."""
    if type(array) is not np.ndarray and (np.ma.isMaskedArray(array) or np.ma.is_masked(array)):
        raise TypeError(f"{name} is a masked array; pass its .data, and mask=~numpy.ma.getmaskarray(array)")
    check_shape(name, array.shape)
    array = np.asarray(array)[(np.newaxis,) * (3 - array.ndim)]
    kind, size = array.dtype.kind, array.dtype.itemsize
    if kind == "b":
        return array.view(np.uint8)
    if kind in "iu":
        return _low_halves(name, array) if size == 8 else array
    if kind == "f" and size in (4, 8):
        return array
    raise TypeError(
        f"{name} has dtype {array.dtype}, which is not bool, an integer or a float of up to 64 bits; convert it"
    )


def as_rows(pairs: Any) -> NDArray[Any]:
    """Pairs as an array of the shape (1, n, 9) or (1, n, 4). A NumPy array of floats is not copied."""
    # A data frame's columns count by their names.
    names = list(getattr(pairs, "columns", ()))
    known = [columns for columns in (COLUMNS, COUNTED_COLUMNS) if set(columns).issubset(names)]
    if known:
        pairs = pairs[known[0]]
    rows = np.asarray(loaded("pairs", pairs))
    # Four columns with other names have no counts.
    if rows.ndim != 2 or rows.shape[1] not in ((9,) if names and not known else (9, 4)):
        raise ValueError(f"pairs must be a path, an array of shape (n, 9), or (n, 4) with counts, not {rows.shape}")
    return rows[np.newaxis] if rows.dtype in (np.float32, np.float64) else rows[np.newaxis].astype(np.float64)


def loaded(name: str, array: Any) -> NDArray[Any]:
    """The values of any library's array. NumPy's own conversion would drop a mask that lies within xarray or Dask."""
    if type(array) is np.ndarray:
        return array
    if hasattr(array, "coords"):
        array = array.data
    values: NDArray[Any] = np.asanyarray(array.compute() if hasattr(array, "compute") else array)
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked values; give its data, and the rest as `mask`")
    return values


def _low_halves(name: str, array: NDArray[Any]) -> NDArray[Any]:
    """View 64-bit integers, NumPy's default, as their low 32 bits, if those hold every value."""
    least = greatest = 0
    part: Any
    for part in np.nditer(array, flags=["external_loop", "buffered"], buffersize=PART):
        least, greatest = min(least, int(part.min())), max(greatest, int(part.max()))
        release_pages(array)
    order = array.dtype.str[0]
    for half in (np.dtype(order + "i4"), np.dtype(order + "u4")):
        if np.iinfo(half).min <= least and greatest <= np.iinfo(half).max:
            return array.getfield(half, 4 if order == ">" else 0)
    raise ValueError(
        f"{name} has {array.dtype} values that need more than 32 bits; "
        "convert it with .astype('float64'), which is exact up to 2**53"
    )


def memmap_behind(array: Any) -> Any:
    """The `numpy.memmap` that `array` is a view of, if there is one."""
    while isinstance(array, np.ndarray) or hasattr(array, "__array_interface__"):
        base = getattr(array, "base", None)
        if isinstance(array, np.memmap) and isinstance(base, mmap.mmap):
            return array
        array = base
    return None


def release_pages(array: Any) -> None:
    """Take a memory map's pages out of the process's resident memory. They stay in the system's cache."""
    memmap = memmap_behind(array)
    # A copy-on-write map would lose its changes. The other modes share their pages with the file.
    if memmap is not None and memmap.mode in ("r", "r+", "w+"):
        # Locked pages cannot be released.
        with contextlib.suppress(OSError):
            memmap.base.madvise(mmap.MADV_DONTNEED)
