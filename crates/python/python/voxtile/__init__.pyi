from collections.abc import Iterable, Sequence
from typing import Literal, overload

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from ._results import betti, distance, plot, read_pairs, summary, vectorize
from ._types import Executor as _Executor
from ._types import Path as _Path
from ._types import Volume as _Volume
from ._volumes import convert, denoise, info, invade, plan, read_volume, segment, shapes, simplify, synth, verify, view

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
__version__: str

@overload
def persistence(
    volume: _Volume,
    *,
    output: None = None,
    construction: Literal["t", "v", "T", "V"] = "t",
    superlevel: bool = False,
    dims: int | Iterable[int] = (0, 1, 2, 3),
    min_persistence: float = 0.0,
    epsilon: float = 0.0,
    method: Literal["sweep", "acyclic"] = "sweep",
    counts: bool = False,
    mask: _Volume | None = None,
    nan: Literal["error", "mask"] = "error",
    crop: str | slice | Sequence[slice] | None = None,
    threshold: float | None = None,
    cylinder: str | Sequence[float] | None = None,
    periodic: str | Sequence[str] | Sequence[bool] | None = None,
    threads: int | None = None,
    memory: int | str | None = None,
    tile: int | None = None,
    work_dir: _Path | None = None,
    shards: int | None = None,
    executor: _Executor | None = None,
    force: bool = False,
    shape: Sequence[int] | None = None,
    dtype: DTypeLike | None = None,
    endian: Literal["little", "big"] | None = None,
    offset: int | None = None,
    dataset: str | None = None,
    channel: int | None = None,
    time: int | None = None,
    axes: str | None = None,
    voxel_size: float | Sequence[float] | str | None = None,
) -> NDArray[np.float64]: ...
@overload
def persistence(
    volume: _Volume,
    *,
    output: _Path,
    construction: Literal["t", "v", "T", "V"] = "t",
    superlevel: bool = False,
    dims: int | Iterable[int] = (0, 1, 2, 3),
    min_persistence: float = 0.0,
    epsilon: float = 0.0,
    method: Literal["sweep", "acyclic"] = "sweep",
    counts: bool = False,
    mask: _Volume | None = None,
    nan: Literal["error", "mask"] = "error",
    crop: str | slice | Sequence[slice] | None = None,
    threshold: float | None = None,
    cylinder: str | Sequence[float] | None = None,
    periodic: str | Sequence[str] | Sequence[bool] | None = None,
    threads: int | None = None,
    memory: int | str | None = None,
    tile: int | None = None,
    work_dir: _Path | None = None,
    shards: int | None = None,
    executor: _Executor | None = None,
    force: bool = False,
    shape: Sequence[int] | None = None,
    dtype: DTypeLike | None = None,
    endian: Literal["little", "big"] | None = None,
    offset: int | None = None,
    dataset: str | None = None,
    channel: int | None = None,
    time: int | None = None,
    axes: str | None = None,
    voxel_size: float | Sequence[float] | str | None = None,
) -> None: ...
def diagrams(pairs: ArrayLike) -> list[NDArray[np.float64]]: ...
