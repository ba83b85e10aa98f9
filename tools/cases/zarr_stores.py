"""Zarr 2 and 3, and OME-Zarr."""

import shutil
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numcodecs
import numpy as np
import zarr
from zarr import codecs

from .common import ALL, BOTH, CHANNEL, VOXEL, Array, Case, Check, Writer, among, among_twice, big, chunk_of
from .headers import is_quiet

NESTED = {"name": "v2", "separator": "/"}


def zarr_array(arrange: Callable[[Array], Array] = np.asarray, sharded: str = "", **options: Any) -> Writer:
    def write(path: Path, a: Array) -> None:
        data = arrange(a)
        chunks = tuple(max(2, 2 * n // 3) for n in data.shape) if data.size < 1000 else chunk_of(data)
        shards: Any = {"shape": tuple(2 * n for n in chunks), "index_location": sharded} if sharded else None
        out = zarr.create_array(
            path, shape=data.shape, dtype=data.dtype, chunks=chunks, shards=shards, fill_value=a.flat[0], **options
        )
        out[...] = data

    return write


def zarr2(compressor: Any, arrange: Callable[[Array], Array] = np.asarray, **options: Any) -> Writer:
    return zarr_array(arrange, zarr_format=2, compressors=compressor, **options)


def ome_zarr(version: Any) -> Writer:
    def write(path: Path, a: Array) -> None:
        group = zarr.open_group(path, mode="w", zarr_format=version)
        group.create_array("0", data=among_twice(a), chunks=(1, 2, *a.shape))
        group.create_array("1", data=among_twice(a[::2, ::2, ::2]))
        axes = [{"name": "t", "type": "time"}, {"name": "c", "type": "channel"}]
        axes += [{"name": name, "type": "space", "unit": "micrometer"} for name in "zyx"]
        scales = [[{"type": "scale", "scale": [1, 1, *(n * 2**level for n in VOXEL)]}] for level in (0, 1)]
        levels = [{"path": str(level), "coordinateTransformations": scale} for level, scale in enumerate(scales)]
        pyramids: Any = {"multiscales": [{"axes": axes, "datasets": levels}]}
        group.attrs.update(pyramids if version == 2 else {"ome": pyramids})

    return write


def in_shards(inner: Any, **options: Any) -> Writer:
    """Files of 4 × 12 × 8 values, whose `inner` codec is a sharding."""

    def write(path: Path, a: Array) -> None:
        with warnings.catch_warnings(action="ignore"):
            zarr.create_array(path, data=a, chunks=(4, 12, 8), serializer=inner, **options)

    return write


def xarray_like(path: Path, a: Array) -> None:
    """Unsigned values in a signed type, beside their coordinates."""
    group = zarr.open_group(path, mode="w", zarr_format=2)
    attributes: Any = {"_ARRAY_DIMENSIONS": list("zyx"), "_Unsigned": "true"}
    group.create_array("scan", data=a.view(f"i{a.itemsize}"), attributes=attributes)
    for name, extent in zip("zyx", a.shape, strict=True):
        group.create_array(name, data=np.arange(extent), attributes={"_ARRAY_DIMENSIONS": [name]})


def checks() -> Iterator[Check]:
    for case in CASES:
        yield f"quiet {case.name}", partial(is_quiet, case=case)


TURN = codecs.TransposeCodec(order=(1, 2, 0))
TURNED = codecs.ShardingCodec(chunk_shape=(4, 2, 1), codecs=[TURN, codecs.BytesCodec(endian="big")])
NESTED_SHARDS = codecs.ShardingCodec(chunk_shape=(4, 4, 4), codecs=[TURN, TURNED], index_location="start")


def in_zip_store(path: Path, a: Array) -> None:
    with zarr.storage.ZipStore(path, mode="w") as store:
        zarr.create_array(store, data=a, chunks=chunk_of(a))


def deflated(write: Writer) -> Writer:
    """The store's folder in a zip file, as a file manager packs it."""

    def pack(path: Path, a: Array) -> None:
        folder = path.with_suffix("")
        write(folder, a)
        shutil.make_archive(str(folder), "zip", folder.parent, folder.name)
        shutil.rmtree(folder)

    return pack


CASES = [
    Case("stored.zarr.zip", in_zip_store, fixture=True),
    Case("shards.zarr.zip", deflated(zarr_array(sharded="end")), fixture=True),
    Case("pyramid.ome.zarr.zip", deflated(ome_zarr(2)), "u2", BOTH, True),
    Case("v3.zarr", zarr_array(), ALL + " ? f2 i8"),
    Case("v3-shards.zarr", zarr_array(sharded="end"), fixture=True),
    Case("v3-index-first.zarr", zarr_array(sharded="start", compressors=[codecs.GzipCodec(), codecs.Crc32cCodec()])),
    Case("v3-big.zarr", zarr_array(serializer=codecs.BytesCodec(endian="big"), compressors=codecs.BloscCodec())),
    Case("v3-transposed.zarr", zarr_array(filters=[codecs.TransposeCodec(order=(1, 2, 0))] * 2, compressors=None)),
    Case("v3-dots.zarr", zarr_array(chunk_key_encoding={"name": "default", "separator": "."})),
    Case("v3-names.zarr", zarr_array(lambda a: among(a, 2), dimension_names=list("zycx")), options=CHANNEL),
    Case("v3-turned-shards.zarr", in_shards(TURNED, filters=[TURN], compressors=None)),
    Case(
        "v3-nested-shards.zarr", in_shards(NESTED_SHARDS, filters=[TURN], compressors=codecs.GzipCodec()), fixture=True
    ),
    Case("v3-inner-shards.zarr", in_shards(NESTED_SHARDS, compressors=None), fixture=True),
    Case("v2-xarray.zarr", xarray_like, "u2 u1 u4"),
    Case("v2-lzma.zarr", zarr2(numcodecs.LZMA(preset=1)), fixture=True),
    Case("v2-rounded.zarr", zarr2(None, filters=[numcodecs.BitRound(23)]), "f4"),
    Case("v2.zarr", zarr2(numcodecs.Blosc(), big, order="F"), ALL, fixture=True),
    Case("v2-nested.zarr", zarr2(numcodecs.Zlib(), chunk_key_encoding=NESTED)),
    Case("v2-filters.zarr", zarr2(numcodecs.LZ4(), filters=[numcodecs.Delta("<u2"), numcodecs.Shuffle(2)])),
    *(Case(f"v2-{name}.zarr", zarr2(numcodecs.get_codec({"id": name}))) for name in ("gzip", "bz2", "zstd")),
    *(
        Case(f"v2-{name}-{shuffle}.zarr", zarr2(numcodecs.Blosc(name, 9, shuffle, 20000 * shuffle)), "u2 f8")
        for name in ("blosclz", "lz4hc", "zlib", "zstd")
        for shuffle in range(3)
    ),
    Case("v2.ome.zarr", ome_zarr(2), "u2", BOTH, True),
    Case("v3.ome.zarr", ome_zarr(3), "u2", BOTH, True, fixture=True),
]
