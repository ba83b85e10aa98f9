"""The functions that take a volume."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from . import _types
from ._call import call
from ._keywords import takes
from ._options import path
from ._results import Picture
from ._steps import stage
from ._types import Pairs, Path, Volume

if TYPE_CHECKING:
    from typing_extensions import Unpack

READS = "Scratch ResourceOptions ReadOptions"
FLOODS = f"Filtration Mask Tiling Stack Replacing Steps {READS}"


@takes("ReadOptions")
def info(volume: Volume, **options: Unpack[_types.Reading]) -> dict[str, Any]:
    """Tell how a volume is read, from its headers alone, as `voxtile info --json` does.

    >>> info(np.zeros((4, 5), "uint16"))["shape"]
    [1, 4, 5]
    """
    return dict(json.loads(call("info", options, volume=volume).data))


@takes(f"Cropping {READS}")
def read_volume(volume: Volume, **options: Unpack[_types.Cropping]) -> NDArray[Any]:
    """Read a volume in any format, or its `crop`, as the values that `persistence` would get. A file has three axes.

    >>> read_volume(np.arange(6, dtype="uint8"), crop=np.s_[2:4]).tolist()
    [2, 3]
    """
    return np.asarray(call("convert", options, volume=volume).array)


@takes(f"Cropping Conversion Mask Stack Replacing Steps {READS}")
def convert(
    volume: Volume,
    *,
    output: Path | None = None,
    histogram: Path | bool | None = None,
    **options: Unpack[_types.Converting],
) -> Any:
    """Crop, bin, blur, and take the signed distance and the thickness, in this order, as `voxtile convert` does.

    Returns the array, or None if there is an `output`: a .npy, .raw, .nrrd, .nii, .tif, .vti or .zarr volume.
    `histogram` is a .csv file for the voxels of each value. With `histogram=True` its columns are returned as a
    dictionary. With either, no array is made.

    >>> convert(np.array([0, 0, 1, 1, 1]), signed_distance=0.5).tolist()
    [-2.0, -1.0, 1.0, 2.0, 3.0]
    >>> sizes = convert(np.array([1, 0, 1, 0, 0, 0, 1]), signed_distance=0.5, thickness="below", histogram=True)
    >>> sizes["value"].tolist(), sizes["voxels"].tolist()
    ([0.0, 2.0, 4.0], [3, 1, 3])
    """
    words, files = _further_results(histogram=histogram)
    results = stage("convert", options, words, volume=volume, output=output, **files)
    return results.table or None if histogram else results.array


@takes(f"Segmenting {FLOODS}", without="method")
def segment(
    volume: Volume,
    min_persistence: float,
    *,
    output: Path | None = None,
    table: Path | bool | None = None,
    links: Path | bool | None = None,
    network: Path | None = None,
    measure: Volume | None = None,
    **options: Unpack[_types.Segmenting],
) -> Any:
    """Label each voxel with its region, one for each component that outlasts `min_persistence`.

    Returns the uint32 labels, or None if there is an `output`. `table` is a .csv or .parquet file for the regions'
    pairs, sizes, centroids and boxes, and for the mean, min and max of the volume to `measure`. `links` is one for the
    regions that touch. Each of the two that is True is returned too, in that order, as a dictionary of columns.
    `network` is a .csv file for OpenPNM's `network_from_csv`.

    >>> labels, table, links = segment(np.array([1, 5, 0, 2, 1]), 2, table=True, links=True)
    >>> labels.tolist(), table["voxels"].tolist(), links["level"].tolist()
    ([1, 2, 2, 2, 2], [1, 4], [5.0])
    """
    words, files = _further_results(table=table, links=links, network=network and path("network", network))
    keywords = _flood(min_persistence, options)
    results = stage("segment", keywords, words, volume=volume, output=output, measure=measure, **files)
    tables = [columns for columns, wanted in [(results.table, table), (results.links, links)] if wanted is True]
    return (results.array, *tables) if tables else results.array


@takes(f"Invading {FLOODS}", without="method from min_persistence")
def invade(
    volume: Volume, from_: str, *, output: Path | bool | None = None, **options: Unpack[_types.Invading]
) -> dict[str, Any]:
    """Flood a volume from some faces, like "z0" or "y0,x1", as `voxtile invade --json` does.

    Returns `breakthrough`, the first level at which those are joined `to` others, and the voxel `at` which that is; or
    None for both. `output` is a volume for the level at which each voxel is reached. With `output=True` that is
    returned too, as `levels`.

    >>> found = invade(np.array([1, 5, 0, 7, 1]), "x0", output=True)
    >>> found["breakthrough"], found["at"], found["levels"].tolist()
    (7.0, [0, 0, 3], [1.0, 5.0, 5.0, 7.0, 7.0])
    """
    if not isinstance(from_, str):
        raise TypeError(f'from_ must be faces like "z0" or "y0,x1", not {from_!r}')
    words, files = _further_results(output=output)
    results = stage("invade", {**options, "from": from_}, words, volume=volume, **files)
    found = json.loads(results.data)
    found["breakthrough"] = found["breakthrough"] and float(found["breakthrough"])
    return {**found, "levels": results.array} if output is True else dict(found)


@takes(FLOODS, without="method")
def denoise(
    volume: Volume, min_persistence: float, *, output: Path | None = None, **options: Unpack[_types.FloodingStack]
) -> Any:
    """Remove the components and cavities that do not outlast `min_persistence`.

    No value moves by more than that plus `epsilon`. Returns the array, or None if there is an `output`. `dims=0` or
    `dims=2` removes only one of the two.

    >>> denoise(np.array([1, 5, 0, 2, 1]), 2).tolist()
    [1, 5, 0, 2, 2]
    """
    return stage("denoise", _flood(min_persistence, options), volume=volume, output=output).array


@takes(f"Filtration Mask Stack Replacing {READS}")
def shapes(volume: Volume, pairs: Pairs, *, output: Path | None = None, **options: Unpack[_types.ShapingStack]) -> Any:
    """Find the component, loop or cavity of each of some pairs. Unless those are in Parquet, repeat their run's options.

    Returns a float64 array with the columns pair, dim, part, z, y, x and exact: a row for each voxel of a region, or
    each point of a loop. Returns None if there is an `output`: a .csv or .vtp file, or a label volume.

    >>> ring = np.array([[1, 1, 1], [1, 5, 1], [1, 1, 1]])
    >>> loops = voxtile.persistence(ring, dims=1, construction="v")
    >>> shapes(ring, loops, construction="v").shape  # eight points, and the first again
    (9, 7)
    """
    return call("shapes", options, volume=volume, pairs=pairs, output=output).array


@takes(f"Checking Filtration Mask {READS}")
def verify(volume: Volume, pairs: Pairs, **options: Unpack[_types.Checking]) -> dict[str, Any]:
    """Check a result against its volume by an independent method, as `voxtile verify --json` does.

    Returns what was checked, and raises ValueError if the result is wrong. With `subset`, pairs may be missing.

    >>> line = np.array([1, 5, 0])
    >>> verify(line, voxtile.persistence(line))["complete"]
    True
    """
    return dict(json.loads(call("verify", options, volume=volume, pairs=pairs).data))


@takes(f"Filtration Mask Tiling Counting {READS}")
def plan(volume: Volume, *, output: Path = "pairs.parquet", **options: Unpack[_types.Planning]) -> dict[str, Any]:
    """Estimate the memory, disk, pairs and time of `persistence`, as `voxtile plan --json` does. Nothing is written.

    >>> plan(np.zeros((4, 5)))["blocks"]
    1
    """
    return dict(json.loads(call("plan", options, {"form": path("output", output)}, volume=volume).data))


@takes(f"Cropping Viewing Replacing {READS}")
def view(
    volume: Volume,
    *,
    output: Path | None = None,
    labels: Volume | None = None,
    pairs: Pairs | None = None,
    **options: Unpack[_types.Viewing],
) -> Picture | None:
    """Draw three slices and a histogram, as `voxtile view` does, tinted by `labels` and with marks for `pairs`.

    Returns a picture that a notebook shows, or None if there is a .png or .svg `output`.

    >>> view(np.eye(9), dpi=50).png[1:4]
    b'PNG'
    """
    marks = {} if pairs is None else {"pairs": pairs}
    png = call("view", options, None, volume=volume, output=output, labels=labels, **marks).data
    return Picture(png) if output is None else None


@takes("Synthesis Stack Replacing ResourceOptions")
def synth(
    kind: Literal["noise", "smooth", "ct", "segmented"],
    shape: Sequence[int],
    *,
    output: Path | None = None,
    **options: Unpack[_types.Synthesis],
) -> Any:
    """Make a seeded test volume, as `voxtile synth` does. Returns the array, or None if there is an `output`.

    >>> np.unique(synth("segmented", (64, 64), dtype="uint8", seed=7)).tolist()
    [0, 1]
    """
    array = call("synth", {**options, "shape": shape}, {"kind": str(kind)}, output=output).array
    return None if array is None else array.reshape(array.shape[3 - np.size(shape) :])


@takes("Reductions ComplexOptions Replacing ResourceOptions ReadOptions")
def simplify(
    complex: Path,
    *,
    output: Path | None = None,
    pairs: Path | bool | None = None,
    values: Path | None = None,
    mask: Path | None = None,
    **options: Unpack[_types.Simplifying],
) -> Any:
    """Shrink the filtered complex in a file and keep its diagram, as `voxtile simplify` does.

    Returns the report. The smaller complex goes to `output`, and its pairs to the file `pairs`. With `pairs=True` they
    are returned too. `values` is the file of a PHAT matrix's values.

    >>> import os, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     np.save(os.path.join(folder, "line.npy"), [1, 5, 0])
    ...     report, rows = simplify(os.path.join(folder, "line.npy"), pairs=True, field=3)
    >>> report["field"], rows[:, 1:3].tolist()
    (3, [[0.0, inf], [1.0, 5.0]])
    """
    words, files = _further_results(table=pairs)
    keywords = {**options, "mask": None if mask is None else path("mask", mask)}
    results = call("simplify", keywords, words, volume=path("complex", complex), output=output, values=values, **files)
    return (json.loads(results.data), results.array) if pairs is True else json.loads(results.data)


def _flood(min_persistence: float, options: Mapping[str, Any]) -> dict[str, Any]:
    if min_persistence is None:
        raise ValueError("`min_persistence` is needed too")
    return {**options, "min_persistence": min_persistence}


def _further_results(**results: Path | bool | None) -> tuple[dict[str, str], dict[str, Any]]:
    """The words that ask for some results, and the files of those that are not to be returned."""
    wanted = {name: result for name, result in results.items() if result}
    return dict.fromkeys(wanted, ""), {name: file for name, file in wanted.items() if file is not True}
