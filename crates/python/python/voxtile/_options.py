"""From Python's values to the text that would follow a flag. Types are checked here, and values in Rust."""

from __future__ import annotations

import numbers
import os
from collections.abc import Callable, Mapping
from collections.abc import Set as AbstractSet
from typing import Any

import numpy as np

from ._keywords import GROUPS
from ._native import VALUE_TYPES

# Of the rows with one keyword, the first counts. All have the same form.
OPTIONS = {option.keyword: option for group in reversed(GROUPS.values()) for option in group}


def as_text(given: Mapping[str, Any], rank: int, is_strict: bool) -> dict[str, str]:
    """The `given` options as text, by keyword. `rank` is the volume's number of axes.

    Unless it `is_strict`, None stands for any default, and a string for what would follow the flag.
    """
    texts = {}
    for name, value in given.items():
        form = OPTIONS[name].form
        if value is None and not (is_strict and OPTIONS[name].default):
            continue
        if isinstance(value, str) and form not in ("Dtype", "Switch") and (not is_strict or form in TAKE_WORDS):
            texts[name] = value
        elif form in FORMS:
            texts[name] = FORMS[form](name, value)
        else:
            texts[name] = FORMS_BY_RANK[form](name, value, 3 if name == "region" else rank)
    # A NumPy type has a byte order too.
    dtype = given.get("dtype")
    is_big = dtype is not None and not _is_own_type(dtype) and np.dtype(dtype).byteorder == ">"
    if is_big and texts.setdefault("endian", "big").lower() == "little":
        raise ValueError(f"dtype {np.dtype(dtype)} is big-endian, but endian is 'little'")
    return texts


def path(name: str, value: Any) -> str:
    if not isinstance(value, (str, os.PathLike)):
        raise TypeError(f"{name} must be a string or a path, not {value!r}")
    return os.fsdecode(value)


def _switch(name: str, value: Any) -> str:
    if value not in (False, True):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return "true" if value else "false"


def _integer(name: str, value: Any) -> str:
    # To Python True is 1, but whoever writes it means no number.
    if not isinstance(value, numbers.Integral) or isinstance(value, bool):
        raise TypeError(f"{name} takes whole numbers, not {value!r}")
    return str(int(value))


def _number(name: str, value: Any) -> str:
    if not isinstance(value, numbers.Real) or isinstance(value, bool):
        raise TypeError(f"{name} must be a number, not {value!r}")
    return repr(float(value))


def _items(name: str, value: Any, in_order: bool = True) -> list[Any]:
    """A collection's items, or a single one. A dictionary would give its keys, and a set its items in any order."""
    if isinstance(value, (Mapping, bytes)) or in_order and isinstance(value, AbstractSet):
        raise TypeError(f"{name} takes a tuple or a list, not {value!r}")
    return list(value) if np.iterable(value) else [value]


def _numbers(name: str, value: Any) -> str:
    """None leaves a number out."""

    def text(item: Any) -> str:
        if item is None or isinstance(item, str):
            return item or ""
        return (_integer if isinstance(item, numbers.Integral) else _number)(name, item)

    return ",".join(map(text, _items(name, value))) or "none"


def _shape(name: str, shape: Any) -> str:
    return ",".join(_integer(name, extent) for extent in _items(name, shape))


def _region(name: str, region: Any, rank: int) -> str:
    parts = _items(name, region)
    if len(parts) > rank or not all(isinstance(part, slice) and part.step in (None, 1) for part in parts):
        raise ValueError(
            f"{name} must be at most {rank} slices without steps, like numpy.s_[0:100, 50:], not {region!r}"
        )
    # As in NumPy, the slices are those of the array's first axes.
    parts = [slice(None)] * (3 - rank) + parts + [slice(None)] * (rank - len(parts))
    bounds = [["" if end is None else _integer(name, end) for end in (part.start, part.stop)] for part in parts]
    return ",".join(map(":".join, bounds))


def _periodic(name: str, axes: Any, rank: int) -> str:
    items = _items(name, axes, in_order=False)
    if all(isinstance(item, str) for item in items):
        return ",".join(items) or "none"
    # Whole numbers are refused, since they could be meant as flags or as the numbers of axes.
    if (
        isinstance(axes, AbstractSet)
        or not np.iterable(axes)
        or not all(isinstance(item, (bool, np.bool_)) for item in items)
    ):
        raise TypeError(f'{name} must be axes like "z,y,x", or True or False for each axis, not {axes!r}')
    if len(items) != rank:
        raise ValueError(f"{name} must have True or False for each of the {rank} axes, not {axes!r}")
    return ",".join("zyx"[3 - rank + axis] for axis in range(rank) if items[axis]) or "none"


def _cylinder(name: str, cylinder: Any) -> str:
    if not np.iterable(cylinder):
        raise TypeError(f'{name} must be (y, x, radius) or "inscribed", not {cylinder!r}')
    return ",".join(_number(name, number) for number in _items(name, cylinder))


def _is_own_type(dtype: Any) -> bool:
    """To NumPy "u8" and "i8" have eight bytes. Here they have eight bits, as on the command line."""
    return isinstance(dtype, str) and dtype.lower() in VALUE_TYPES


TAKE_WORDS = {"Choice", "Numbers", "Size", "Cylinder", "Region", "Periodic"}
FORMS: dict[str, Callable[[str, Any], str]] = {
    "Switch": _switch,
    "Choice": lambda name, value: str(value),
    "Number": _number,
    "Numbers": _numbers,
    "Integer": _integer,
    "Size": _integer,
    "Dims": lambda name, dims: ",".join(_integer(name, dim) for dim in _items(name, dims, in_order=False)),
    "Shape": _shape,
    "Cylinder": _cylinder,
    "Dtype": lambda name, dtype: dtype if _is_own_type(dtype) else np.dtype(dtype).name,
    "Text": path,
}
FORMS_BY_RANK = {"Region": _region, "Periodic": _periodic}
