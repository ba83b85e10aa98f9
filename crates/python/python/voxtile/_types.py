"""The types of the keywords. A test compares them with the table of options, and `help()` describes each."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from os import PathLike
from typing import Any, Literal, Protocol, TypedDict, Union

from numpy.typing import ArrayLike, DTypeLike


class Array(Protocol):
    """An array of NumPy, h5py, Zarr, Dask or xarray."""

    @property
    def shape(self) -> tuple[Any, ...]: ...
    @property
    def dtype(self) -> Any: ...
    def __getitem__(self, box: Any, /) -> Any: ...


class Executor(Protocol):
    """A `concurrent.futures.Executor`, or a Dask client."""

    def submit(self, function: Callable[..., Any], /, *arguments: Any) -> Any: ...


Path = Union[str, PathLike[str]]
Volume = Union[Array, Path]
Pairs = Union[ArrayLike, Path]
Cohort = Union[Pairs, Sequence[Pairs]]
Box = Union[str, slice, Sequence[slice]]
Dims = Union[int, Iterable[int]]
Range = tuple[float, float]


class Resources(TypedDict, total=False):
    threads: int | None
    memory: int | str | None


class Writing(Resources, total=False):
    force: bool


class Reading(TypedDict, total=False):
    shape: Sequence[int] | None
    dtype: DTypeLike | None
    endian: Literal["little", "big"] | None
    offset: int | None
    dataset: str | None
    channel: int | None
    time: int | None
    axes: str | None
    voxel_size: float | Sequence[float] | str | None


class Cropping(Reading, Resources, total=False):
    crop: Box | None
    work_dir: Path | None


class Domain(Cropping, total=False):
    mask: Volume | None
    cylinder: str | Sequence[float] | None
    periodic: str | Sequence[str] | Sequence[bool] | None


class Stack(Writing, total=False):
    imagej: bool | None
    pyramid: int | None


class Steps(TypedDict, total=False):
    shards: int | None
    executor: Executor | None


class Converting(Domain, Stack, Steps, total=False):
    bin: int | Sequence[int] | None
    gaussian: float | Sequence[float] | None
    signed_distance: float | Literal["otsu"] | None
    thickness: Literal["below", "above"] | None


class Viewing(Cropping, Writing, total=False):
    at: Sequence[int | None] | None
    window: Range | None
    dpi: int | None


class Synthesis(Stack, total=False):
    seed: int
    dtype: DTypeLike


class Filtration(Domain, total=False):
    construction: Literal["t", "v", "T", "V"]
    superlevel: bool
    dims: Dims
    epsilon: float
    nan: Literal["error", "mask"]
    threshold: float | None


class Flooding(Filtration, Writing, Steps, total=False):
    tile: int | None


class Run(Filtration, total=False):
    min_persistence: float


class Shaping(Run, Writing, total=False):
    pass


class FloodingStack(Flooding, Stack, total=False):
    pass


class Segmenting(FloodingStack, total=False):
    plateau: int | None
    min_voxels: int | None
    measure_channel: int | None


class Invading(FloodingStack, total=False):
    to: str | None


class ShapingStack(Shaping, Stack, total=False):
    pass


class Planning(Run, total=False):
    tile: int | None
    method: Literal["sweep", "acyclic"]
    counts: bool


class Checking(Run, total=False):
    subset: bool


class Simplifying(Reading, Writing, total=False):
    steps: str | Sequence[Literal["acyclic", "collapse", "coreduce"]]
    epsilon: float
    field: int | None
    filtration: Literal["given", "top", "vertices"] | None
    construction: Literal["t", "v", "T", "V"] | None
    superlevel: bool
    nan: Literal["error", "mask"] | None
    crop: Box | None
    periodic: str | Sequence[str] | Sequence[bool] | None


class Conditions(Writing, total=False):
    dims: Dims | None
    min_persistence: float | None
    max_persistence: float | None
    birth: tuple[float | None, float | None] | None
    death: tuple[float | None, float | None] | None
    region: Box | None
    range: Sequence[float] | None
    pixels: Volume | None
    top: int | None


class Filtering(Conditions, total=False):
    counts: bool


class Comparing(Conditions, total=False):
    metric: Literal["bottleneck", "wasserstein", "sliced"]
    order: float | None
    tolerance: float | None
    directions: int | None


class Listing(Writing, total=False):
    top: int


class CurveLevels(Writing, total=False):
    range: Range | None
    levels: int | None
    at: float | Sequence[float] | None


class Plotting(Writing, total=False):
    kind: Literal["diagram", "persistence"]
    dims: Dims | None
    range: Range | None
    top: int
    title: str | None
    dpi: int | None


class Vectorizing(Stack, total=False):
    range: Sequence[float] | None
    resolution: int | None
    bandwidth: float | None
    weight: Literal["one", "persistence"] | None
    count: int | None
    box: int | None
    shape: Sequence[int] | None
    dims: Dims | None
