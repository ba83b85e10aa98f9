"""Arrays that are read a box at a time: those of h5py, Zarr, Dask and xarray, and large ones of float16.

Only `shape` and slicing are relied on. What comes back is checked, since a library may scale or mask what it stores.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._arrays import check_shape, loaded, release_pages

# A chunk of more values than this is read in parts, which keeps the budget at some cost in time.
MOST_VALUES = 1 << 24

# The type in which others are read. The values of 64-bit integers are checked box by box.
STAND_INS = {"bool": "uint8", "float16": "float32", "int64": "int32", "uint64": "uint32"}


class OtherSign(Exception):
    """An array of 64-bit integers has changed its type from int32 to uint32, so its boxes so far do not count."""


def is_lazy(array: object) -> bool:
    return all(hasattr(array, name) for name in ("shape", "dtype", "__getitem__"))


class Lazy:
    """What the native module needs of such an array: its layout along three axes, and a call that reads a box."""

    def __init__(self, name: str, array: Any) -> None:
        self.name = name
        self.array = array
        self.extents = tuple(array.shape)
        check_shape(name, self.extents)
        # TensorStore's indices need not start at 0.
        self.first = getattr(getattr(array, "domain", None), "inclusive_min", (0, 0, 0))
        # The array's axis for each of ours.
        self.order = list(range(len(self.extents)))
        dtype = self._read([slice(0, 1)] * len(self.extents)).dtype
        if isinstance(array.dtype, (np.dtype, str, type)) and np.can_cast(dtype, array.dtype):
            dtype = np.dtype(array.dtype)
        if dtype.kind not in "biuf" or dtype.itemsize > 8:
            raise TypeError(f"{name} has dtype {dtype}, which is not bool, an integer or a float; convert it")
        self.type_name = STAND_INS.get(dtype.name, dtype.name)
        self.may_be_unsigned = dtype.name == "int64"
        self.reorder(self.order)

    def reorder(self, order: list[int]) -> None:
        """Takes the array's axes in this order."""
        self.order = order
        padding, chunk = [1] * (3 - len(order)), _chunk(self.array, self.extents)
        self.shape = padding + [self.extents[axis] for axis in order]
        self.chunk = padding + [chunk[axis] for axis in order]
        while math.prod(self.chunk) > MOST_VALUES:
            axis = next(axis for axis in range(3) if self.chunk[axis] > 1)
            self.chunk[axis] = (self.chunk[axis] + 1) // 2

    def __call__(self, start: Sequence[int], end: Sequence[int]) -> bytes:
        values = self._read(list(map(slice, start, end))[3 - len(self.order) :])
        converted = np.asarray(values, self.type_name)
        if converted.dtype != values.dtype and not np.array_equal(converted, values, equal_nan=True):
            if self.may_be_unsigned and values.min() >= 0 and values.max() < 1 << 32:
                self.type_name, self.may_be_unsigned = "uint32", False
                raise OtherSign
            raise ValueError(f"{self.name} has values that {self.type_name} cannot hold; convert it to float64")
        release_pages(self.array)
        return converted.tobytes()

    def _read(self, box: list[slice]) -> NDArray[Any]:
        own = [box[self.order.index(axis)] for axis in range(len(box))]
        moved = tuple(slice(part.start + first, part.stop + first) for part, first in zip(own, self.first))
        values = loaded(self.name, self.array[moved])
        if values.shape != tuple(part.stop - part.start for part in own):
            raise ValueError(f"{self.name} gives the shape {values.shape} for {moved}; give numpy.asarray({self.name})")
        return np.asarray(values).transpose(self.order)


def _chunk(array: Any, shape: tuple[int, ...]) -> list[int]:
    """The box that costs no more to read whole than in part. Without chunks, it is a row."""
    encoding = getattr(array, "encoding", None)
    chunks = getattr(array, "chunks", None) or (encoding.get("chunksizes") if isinstance(encoding, dict) else None)
    chunks = array.chunking() if callable(getattr(array, "chunking", None)) else chunks
    if not isinstance(chunks, (tuple, list)) or len(chunks) != len(shape):
        return [1] * (len(shape) - 1) + [shape[-1]]
    # Dask and xarray list the size of every chunk along an axis.
    return [min(int(np.max(sizes)), shape[axis]) for axis, sizes in enumerate(chunks)]
