"""Refuses an output that would replace the files behind an array, which the native module cannot see.

No library promises to name those files, and Dask hides them in its graph. But an array that reads a file holds its name
somewhere, so all the names that the array refers to are compared with the output.
"""

from __future__ import annotations

import gc
import os
import types
from collections.abc import Iterator
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from ._arrays import memmap_behind

LONGEST_PATH = 4096


def check_output(output: str, arrays: list[Any]) -> None:
    if not arrays or not os.path.exists(output):
        return
    replaced = Path(output).resolve()
    names = {name.removeprefix("file://") for name in _names(arrays)}
    for name in filter(os.path.exists, names):
        path = Path(name).resolve()
        # A store's root and an array's path within it are held apart.
        within = f"{replaced.relative_to(path)}/" if path in replaced.parents else None
        is_array = within and path != Path.cwd() and any(f"{other.strip('/')}/".startswith(within) for other in names)
        if is_array or os.path.samefile(name, output) or replaced in path.parents:
            raise ValueError(f"{output}: the output would overwrite an input; choose another name")


def _names(waiting: list[Any]) -> Iterator[str]:
    """The strings and paths that some objects refer to, directly or not. Classes and modules lead to everything."""
    seen: dict[int, Any] = {}
    while waiting:
        item = waiting.pop()
        if id(item) in seen or isinstance(item, (type, types.ModuleType, types.FrameType)):
            continue
        seen[id(item)] = item
        if isinstance(item, (str, bytes, PurePath)):
            yield from [os.fsdecode(item)] * (isinstance(item, PurePath) or len(item) < LONGEST_PATH)
        elif isinstance(item, np.ndarray):
            waiting.append(getattr(memmap_behind(item), "filename", None))
        elif isinstance(item, types.FunctionType):
            named = [item.__globals__.get(name) for name in item.__code__.co_names]
            waiting += [item.__closure__, item.__defaults__, item.__kwdefaults__, item.__code__.co_consts]
            waiting += [value for value in named if not callable(value)]
        else:
            waiting += gc.get_referents(item)
