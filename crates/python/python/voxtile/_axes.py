"""The names that xarray, netCDF4, Zarr and h5py give to an array's axes."""

from __future__ import annotations

import logging
from typing import Any

from ._lazy import Lazy

NOT_IN_SPACE = {"t", "time", "c", "channel", "band", "rgb"}


def compare_axes(arguments: dict[str, Any]) -> None:
    """Turns a mask or labels so that their names match the volume's. Warns of names that contradict z, y, x."""
    volume = arguments.get("volume")
    for array in (array for array in arguments.values() if isinstance(array, Lazy)):
        names, warn = _names(array), logging.getLogger("voxtile").warning
        if array is not volume and isinstance(volume, Lazy) and names and sorted(names) == sorted(_names(volume)):
            array.reorder([names.index(name) for name in _names(volume)])
            own, theirs = (getattr(each.array, "indexes", {}) for each in (array, volume))
            for name in (
                name for name in names if name in own and name in theirs and not own[name].equals(theirs[name])
            ):
                warn(f"{array.name} has other coordinates along {name} than the volume, but is matched by position")
            continue
        letters = [name.lower() for name in names if name.lower() in ("z", "y", "x")]
        shared = zip(names, _names(volume) if isinstance(volume, Lazy) else ())
        is_crossed = any(own != theirs and theirs in names for own, theirs in shared)
        if is_crossed or letters != sorted(letters, reverse=True) or NOT_IN_SPACE.intersection(map(str.lower, names)):
            taken = ", ".join("zyx"[3 - len(names) :])
            warn(f"{array.name}'s axes are named {', '.join(names)}, but are taken as {taken}; transpose it if need be")


def _names(lazy: Lazy) -> list[str]:
    """They count only if each axis has one of its own."""
    array = lazy.array
    of_zarr = getattr(getattr(array, "metadata", None), "dimension_names", None)
    for names in (getattr(array, "dims", None), getattr(array, "dimensions", None), of_zarr):
        labels = [getattr(name, "label", name) for name in names] if hasattr(names, "__iter__") and names else []
        if all(isinstance(label, str) and label for label in labels) and len(set(labels)) == len(lazy.extents):
            return labels
    return []
