"""The functions that take pairs: the path of a pairs file of any size, or the array that `persistence` returns.

Most take a list of those too. In the columns that are returned, a result's name is its index in the list.
"""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

from . import _types
from ._call import call, is_list
from ._keywords import GROUPS, takes
from ._types import Cohort, Pairs, Path

if TYPE_CHECKING:
    from typing_extensions import Unpack

# The keywords of each kind of vector.
KINDS = {
    kind: {option.keyword for option in GROUPS[f"{kind.title()}Options"]} for kind in ("image", "landscape", "map")
}
KINDS["map"].add("imagej")
OF_KINDS = set().union(*KINDS.values())


@dataclasses.dataclass(frozen=True)
class Picture:
    """A picture that a notebook shows. `png` has the bytes of its file."""

    png: bytes = dataclasses.field(repr=False)

    def _repr_png_(self) -> bytes:
        return self.png


@takes("Conditions Pixels Counting Replacing ResourceOptions")
def read_pairs(pairs: Pairs, *, output: Path | None = None, **options: Unpack[_types.Filtering]) -> Any:
    """Read the pairs that meet every condition, as `voxtile filter` does. Only those are held in memory.

    Returns the (n, 9) array of `persistence`, or None if there is an `output`. `birth` and `death` are closed ranges,
    in which None leaves a bound out. `region` has slices of z, y and x. `top` keeps so many in each dimension.
    With `counts`, or of counted pairs, the array is (n, 4): dim, birth, death and count.

    >>> pairs = voxtile.persistence(np.array([1, 5, 0, 2, 1]))
    >>> read_pairs(pairs, death=(3, 9))[:, :3].tolist()
    [[0.0, 1.0, 5.0]]
    """
    return call("filter", options, pairs=pairs, output=output).array


@takes("Comparing Conditions Pixels Replacing ResourceOptions")
def distance(results: Sequence[Pairs], *, output: Path | None = None, **options: Unpack[_types.Comparing]) -> Any:
    """Measure how far apart each two of a list of results are in each dimension, as `voxtile distance` does.

    Returns the columns a, b, dim and distance as a dictionary, in which a < b are indexes in the list; or None if there
    is a .csv or .parquet `output`. Only the pairs that meet the conditions of `read_pairs` count.

    >>> deep, shallow = (voxtile.persistence(np.array([1, wall, 0])) for wall in (9, 6))
    >>> distance([deep, shallow])["distance"].tolist()
    [3.0, 0.0, 0.0]
    """
    if not is_list(results):
        raise TypeError("distance() takes a list of results, each of which is a path or an array of pairs")
    return call("distance", options, pairs=results, output=output).table or None


@takes("Listing Replacing ResourceOptions")
def summary(pairs: Cohort, *, output: Path | None = None, **options: Unpack[_types.Listing]) -> Any:
    """Count the pairs, and list the `top` features of each dimension, as `voxtile summary --json` does.

    For a list, it returns a dictionary of columns instead, with a row for each result and dimension. A .csv or .parquet
    `output` gets that table.

    >>> summary(voxtile.persistence(np.array([1, 5, 0])))["dims"][0]["total_persistence"]
    4.0
    """
    if output is None and not is_list(pairs):
        return dict(json.loads(call("summary", options, pairs=pairs).data))
    if options.get("top") is not None:
        raise TypeError("a table of summaries lists no features; leave out `top`")
    return call("summary_table", options, pairs=pairs, output=output).table or None


@takes("CurveLevels Replacing ResourceOptions")
def betti(pairs: Cohort, *, output: Path | None = None, **options: Unpack[_types.CurveLevels]) -> Any:
    """Compute the Betti and Euler curves at evenly spaced `levels`, as `voxtile betti` does.

    Returns the columns level, betti_0, betti_1, betti_2 and euler as a dictionary, or None if there is a .csv `output`.
    A list of results shares its levels, and has a first column, file.

    >>> betti(voxtile.persistence(np.array([1, 3, 0])))["betti_0"].tolist()
    [1, 2, 2, 1]
    """
    return call("betti", options, pairs=pairs, output=output).table or None


@takes("Plotting Replacing ResourceOptions")
def plot(pairs: Cohort, *, output: Path | None = None, **options: Unpack[_types.Plotting]) -> Picture | None:
    """Draw the diagrams and Betti curves of a result or a list of them, as `voxtile plot` does.

    Returns a picture that a notebook shows, or None if there is a .png or .svg `output`. By default the
    first has 110 `dpi`, and a file 300.

    >>> plot(voxtile.persistence(np.array([1, 5, 0]))).png[1:4]
    b'PNG'
    """
    if output is None and options.get("dpi") is None:
        options["dpi"] = 110
    png = call("plot", options, pairs=pairs, output=output).data
    return Picture(png) if output is None else None


@takes("ImageOptions LandscapeOptions MapOptions Stack Replacing ResourceOptions")
def vectorize(
    pairs: Cohort,
    kind: Literal["image", "landscape", "map"],
    *,
    output: Path | None = None,
    **options: Unpack[_types.Vectorizing],
) -> Any:
    """Turn pairs into an array of fixed size for dimensions 0, 1 and 2, as `voxtile vectorize` does.

    Returns the array, or None if there is an `output`. To compare samples, give all the same `range`. A list of results
    shares one, and gets a first axis.

    "image": GUDHI's `PersistenceImage`, (3, N, N), from `range` (B0, B1, P0, P1), `resolution` N (20), `bandwidth` (1)
        and `weight`.
    "landscape": GUDHI's `Landscape`, (3, K, N), from `range` (low, high), `resolution` N (100) and `count` K (5).
    "map": the births in each `box` (32) of a volume of this `shape`, which Parquet records, for some `dims`.

    >>> pairs = voxtile.persistence(np.array([1, 5, 0]))
    >>> vectorize(pairs, "landscape", range=(1, 5), resolution=3, count=1)[0].round(2).tolist()
    [[0.0, 2.83, 0.0]]
    """
    if kind not in KINDS:
        raise ValueError(f'kind must be "image", "landscape" or "map", not {kind!r}')
    for keyword, value in options.items():
        if value is not None and value is not False and keyword in OF_KINDS and keyword not in KINDS[kind]:
            raise TypeError(f"{keyword} does not apply to the kind {kind!r}")
    return call(kind, options, pairs=pairs, output=output).array
