"""Writes a volume in every form that voxtile reads, with the libraries that labs use.

Run on its own, it writes the small fixtures of the test suite:

    python tools/format_cases.py tests/volumes/fixtures
"""

import gzip
import shutil
import struct
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import hdf5plugin
import mrcfile
import nibabel
import nrrd
import numcodecs
import numpy as np
import SimpleITK
import tifffile
import zarr
from numpy.typing import NDArray
from PIL import Image
from zarr import codecs

Array = NDArray[Any]
Writer = Callable[[Path, Array], object]

ALL = "u1 i1 u2 i2 u4 i4 f4 f8"
VOXEL = (2.5, 0.5, 0.25)


@dataclass
class Case:
    """`write` saves an array of any of `dtypes` as `name`; voxtile reads it back with `options`."""

    name: str
    write: Writer
    dtypes: str = "u2"
    options: str = ""
    has_voxel_size: bool = False
    fixture: bool = False


def big(a: Array) -> Array:
    return a.astype(a.dtype.newbyteorder(">"))


def among(a: Array, axis: int = 0) -> Array:
    """`a` as number 1 of three on a new axis."""
    return np.stack([a[::-1], a, a[:, ::-1]], axis)


def among_twice(a: Array, inner: int = 0) -> Array:
    """`a` at time 0 of two, as channel 1 of three."""
    return np.stack([among(a, inner), among(a[:, :, ::-1], inner)])


def tiff(arrange: Callable[[Array], Array] = np.asarray, **options: Any) -> Writer:
    return lambda path, a: tifffile.imwrite(path, arrange(a), **{"photometric": "minisblack", **options})


def imagej_signed(path: Path, a: Array) -> None:
    stored = (a.astype("i4") + 32768).astype("u2")
    tifffile.imwrite(path, stored, imagej=True, metadata={"axes": "ZYX", "cf": 0, "c0": -32768.0, "c1": 1.0})


def tiff_palette(path: Path, a: Array) -> None:
    greys = np.arange(255, -1, -1, dtype="u2") * 257
    tifffile.imwrite(path, 255 - a, photometric="palette", colormap=np.stack([greys] * 3))


def tiff_wide_palette(path: Path, a: Array) -> None:
    greys = np.arange(65535, -1, -1, dtype="u2")
    tifffile.imwrite(path, 65535 - a, photometric="palette", colormap=np.stack([greys] * 3))


def tiff_colours(imagej: bool) -> Writer:
    """Green is the index. Only in ImageJ's files is that known to be the value."""
    ramp = np.arange(256, dtype="u2") * 256
    colours = np.stack([ramp[::-1], ramp, ramp * 0])
    return tiff(photometric="palette", colormap=colours, imagej=imagej, metadata={"axes": "ZYX"})


def ome_companion(path: Path, a: Array) -> None:
    """The XML is in a file of its own, to which the TIFF file points."""
    z, y, x = a.shape
    run = f'<TiffData PlaneCount="{z}"><UUID FileName="{path.name}">urn:uuid:1</UUID></TiffData>'
    pixels = f'<Pixels DimensionOrder="XYZCT" SizeX="{x}" SizeY="{y}" SizeZ="{z}" SizeC="1" SizeT="1">{run}</Pixels>'
    path.with_name("set.companion.ome").write_text(f'<OME UUID="urn:uuid:0"><Image>{pixels}</Image></OME>')
    pointer = '<OME UUID="urn:uuid:1"><BinaryOnly MetadataFile="set.companion.ome" UUID="urn:uuid:0"/></OME>'
    tiff(description=pointer, metadata=None)(path, a)


def tiff_with_preview(path: Path, a: Array) -> None:
    with tifffile.TiffWriter(path) as out:
        out.write(a[0, ::2, ::2], subfiletype=1, metadata=None)
        for page in a:
            out.write(page, metadata=None, contiguous=False)


def ome_images(path: Path, a: Array) -> None:
    with tifffile.TiffWriter(path, ome=True) as out:
        for name, image in [("overview", a[:2, :2]), ("scan", a)]:
            out.write(image, photometric="minisblack", metadata={"axes": "ZYX", "Name": name})


def ome_set(folder: Path, a: Array) -> None:
    """One file a slice, named against the order of z."""
    folder.mkdir()
    z, y, x = a.shape
    names = [f"part{z - i}.ome.tif" for i in range(z)]
    runs = "".join(
        f'<TiffData FirstZ="{i}" IFD="0"><UUID FileName="{name}">urn:uuid:{i}</UUID></TiffData>'
        for i, name in enumerate(names)
    )
    sizes = f'SizeX="{x}" SizeY="{y}" SizeZ="{z}" SizeC="1" SizeT="1"'
    for i, name in enumerate(names):
        pixels = f'<Pixels DimensionOrder="XYCZT" Type="uint16" {sizes}>{runs}</Pixels>'
        xml = f'<?xml version="1.0"?><OME UUID="urn:uuid:{i}"><Image>{pixels}</Image></OME>'
        tifffile.imwrite(folder / name, a[i], description=xml, metadata=None)


def slices(extension: str, *writers: Writer) -> Writer:
    def write(folder: Path, a: Array) -> None:
        folder.mkdir()
        for z, picture in enumerate(a):
            writers[z % len(writers)](folder / f"scan2_{z + 8}.{extension}", picture)

    return write


def picture(path: Path, a: Array) -> None:
    Image.fromarray(a).save(path)


def indexed_picture(path: Path, a: Array) -> None:
    """With a palette of only this slice's greys, brightest first."""
    greys, indices = np.unique(255 - a, return_inverse=True)
    image = Image.fromarray(indices.reshape(a.shape).astype("u1"))
    image.putpalette(np.repeat(255 - greys, 3).tobytes())
    image.save(path)


def colour_picture(path: Path, a: Array) -> None:
    picture(path, np.stack([a[::-1], a[:, ::-1], a], -1))


def pynrrd(arrange: Callable[[Array], Array] = np.asarray, **header: Any) -> Writer:
    return lambda path, a: nrrd.write(str(path), arrange(a), dict(header), index_order="C")


def itk(compress: bool = False, arrange: Callable[[Array], Array] = np.asarray) -> Writer:
    def write(path: Path, a: Array) -> None:
        image: Any = SimpleITK.GetImageFromArray(arrange(a))
        image.SetSpacing(VOXEL[::-1])
        SimpleITK.WriteImage(image, str(path), compress)

    return write


def nifti(kind: Any = nibabel.Nifti1Image, arrange: Callable[[Array], Array] = np.asarray, order: str = "<") -> Writer:
    def write(path: Path, a: Array) -> None:
        image = kind(arrange(a).T, np.diag([*VOXEL[::-1], 1]), kind.header_class(endianness=order))
        image.set_data_dtype(a.dtype)
        image.to_filename(path)

    return write


def nifti_negative_slope(path: Path, a: Array) -> None:
    nifti()(path, (2 * (100 - a.astype("i4"))).astype("i2"))
    with path.open("r+b") as file:
        file.seek(112)
        file.write(struct.pack("<ff", -0.5, 100))


def mrc(arrange: Callable[[Array], Array] = np.asarray, **options: Any) -> Writer:
    def write(path: Path, a: Array) -> None:
        with mrcfile.new(path, arrange(a), **options) as file:
            file.set_extended_header(np.arange(10, dtype="i4"))
            file.voxel_size = VOXEL[::-1]
            file.header.label[0] = b"fixture"

    return write


def hdf5(
    arrange: Callable[[Array], Array] = np.asarray, file: dict[str, Any] | None = None, grow: Any = None, **options: Any
) -> Writer:
    """`grow` gives the largest shape from the present one."""

    def write(path: Path, a: Array) -> None:
        with h5py.File(path, "w", **(file or {})) as out:
            data = arrange(a)
            chunks = {"chunks": chunk_of(data)} if options or grow else {}
            largest = {"maxshape": grow(*data.shape)} if grow else {}
            dataset = out.create_dataset("scan/data", data=data, **{**chunks, **largest, **options})
            dataset.attrs["element_size_um"] = VOXEL
            out["scan/angles"] = np.arange(5.0)

    return write


def chunk_of(a: Array) -> tuple[int, ...]:
    return tuple(min(n, max(2, (2 * n + 4) // 5)) for n in a.shape)


def hdf5_single_chunk(path: Path, a: Array) -> None:
    hdf5(file=LATEST, chunks=a.shape, compression="gzip")(path, a)


def hdf5_sparse(libver: str, unlimited: int) -> Writer:
    """So many chunks that their index has several levels or pages. Those of the fill value are never written."""

    def write(path: Path, a: Array) -> None:
        largest = (*[None] * unlimited, *a.shape[unlimited:])
        with h5py.File(path, "w", libver=libver) as out:
            dataset = out.create_dataset(
                "data", a.shape, big(a).dtype, chunks=(1, 1, 8), fillvalue=a[0, 0, 0], maxshape=largest
            )
            for z, y in np.argwhere((a != a[0, 0, 0]).any(axis=2)):
                dataset[z, y] = a[z, y]

    return write


def hdf5_low_level(prepare: Callable[[Any], object]) -> Writer:
    """`prepare` sets what h5py has no option for. The volume also has a second name and many neighbours."""

    def write(path: Path, a: Array) -> None:
        properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        prepare(properties)
        properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        with h5py.File(path, "w", libver="latest") as out:
            out.create_dataset("data", data=a, dcpl=properties)
            out["alias"], out["loop"] = h5py.SoftLink("/data"), out
            out.update({f"note{index}": index for index in range(20)})

    return write


def nexus(path: Path, a: Array) -> None:
    """The signal is one of two external links, beside a volume that is not it."""
    for name, data in [("a", a), ("b", a[::-1])]:
        with h5py.File(path.with_name(f"nexus-{name}.h5"), "w") as out:
            out["data"] = data
    with h5py.File(path, "w") as out:
        out["entry/dark"] = a[:2]
        out["entry/plot/counts"] = h5py.ExternalLink("nexus-a.h5", "/data")
        out["entry/plot/flipped"] = h5py.ExternalLink("nexus-b.h5", "/data")
        out.attrs["default"] = "entry"
        out["entry"].attrs["default"] = "plot"
        out["entry/plot"].attrs["signal"] = "counts"


def hdf5_with_virtual(path: Path, a: Array) -> None:
    with h5py.File(path, "w") as out:
        out["data"] = a
        layout = h5py.VirtualLayout(a.shape, a.dtype)
        layout[...] = h5py.VirtualSource(".", "data", a.shape)
        out.create_virtual_dataset("virtual", layout)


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


def dipha(path: Path, a: Array) -> None:
    path.write_bytes(np.array([8067171840, 1, a.size, 3, *a.shape[::-1]], "<i8").tobytes() + a.astype("<f8").tobytes())


def perseus(path: Path, a: Array) -> None:
    path.write_text("".join(f"{number}\n" for number in [3, *a.shape[::-1], *a.ravel().tolist()]))


def npy_gz(path: Path, a: Array) -> None:
    with gzip.GzipFile(path, "wb", mtime=0) as out:
        np.save(out, np.asfortranarray(a))


LATEST = {"libver": "latest"}
CHANNEL, BOTH = "--channel 1", "--channel 1 --time 0"
NESTED = {"name": "v2", "separator": "/"}
IMAGEJ: dict[str, Any] = {"imagej": True, "resolution": (1 / VOXEL[2], 1 / VOXEL[1])}
OME_SIZES = {f"PhysicalSize{axis}": size for axis, size in zip("ZYX", VOXEL, strict=True)}

CASES = [
    Case("c.npy", np.save, ALL + " f2 i8 u8"),
    Case("fortran-big.npy", lambda path, a: np.save(path, np.asfortranarray(big(a))), ALL, fixture=True),
    Case("channels.npy", lambda path, a: np.save(path, among_twice(a)), options=BOTH),
    Case("fortran.npy.gz", npy_gz),
    Case("plain.tif", tiff(), ALL + " f2 i8"),
    Case("big-endian.TIFF", tiff(byteorder=">", rowsperstrip=2), ALL),
    Case("lzw.tif", tiff(compression="lzw", predictor=True, rowsperstrip=2), ALL, fixture=True),
    Case("zip.tif", tiff(compression="zlib", predictor=True, byteorder=">", bigtiff=True), ALL, fixture=True),
    Case("zstd-tiles.tif", tiff(compression="zstd", predictor=True, tile=(16, 32)), "u2 f4", fixture=True),
    Case("plain-tiles.tif", tiff(tile=(32, 16))),
    Case("packbits.tif", tiff(compression="packbits"), "u1 u2", fixture=True),
    Case("12-bit.tif", tiff(lambda a: a.astype("u2"), bitspersample=12), "u1", fixture=True),
    Case("1-bit.tif", tiff(), "?"),
    Case("palette.tif", tiff_palette, "u1", fixture=True),
    Case("wide-palette.tif", tiff_wide_palette),
    Case("colours.tif", tiff_colours(False), "u1", CHANNEL),
    Case("imagej-colours.tif", tiff_colours(True), "u1"),
    Case("binary-only.ome.tif", ome_companion),
    Case("preview.tif", tiff_with_preview),
    Case("rgb.tif", tiff(lambda a: among(a, -1), photometric="rgb"), options=CHANNEL),
    Case("rgb-lzw.tif", tiff(lambda a: among(a, -1), photometric="rgb", compression=5, predictor=2), options=CHANNEL),
    Case("planar.tif", tiff(lambda a: among(a, 1), photometric="rgb", planarconfig="separate"), options=CHANNEL),
    Case("shaped.tif", tiff(among_twice), options=BOTH),
    Case("shaped-axes.tif", tiff(lambda a: among(a, 1), metadata={"axes": "ZTYX"}), options="--time 1", fixture=True),
    Case("imagej.tif", tiff(**IMAGEJ, metadata={"axes": "ZYX", "spacing": 2.5, "unit": "um"}), "u1 i2 f4", "", True),
    Case("imagej-signed.tif", imagej_signed, "i2", fixture=True),
    Case("hyperstack.tif", tiff(lambda a: among_twice(a, 1), imagej=True), options=BOTH),
    Case(
        "one-directory.tif",
        tiff(lambda a: among(a, 1), imagej=True, truncate=True, byteorder=">"),
        options=CHANNEL,
        fixture=True,
    ),
    Case("zct.ome.tif", tiff(among_twice, metadata={"axes": "TCZYX", **OME_SIZES}), "u2 f8", BOTH, True),
    Case("czt.ome.tif", tiff(lambda a: among_twice(a, 1), metadata={"axes": "TZCYX"}, compression=8), options=BOTH),
    Case("rgb.ome.tif", tiff(lambda a: among(a, -1), photometric="rgb", metadata={"axes": "ZYXS"}), "u1", CHANNEL),
    Case("images.ome.tif", ome_images, options="--dataset scan", fixture=True),
    Case("ome-set", ome_set, fixture=True),
    Case("itk.tif", itk(True)),
    Case("tiff-slices", slices("tif", tiff()), "u2 f4"),
    Case("mixed-slices", slices("TIF", tiff(), tiff(byteorder=">"), tiff(compression="lzw")), fixture=True),
    Case("png-slices", slices("png", picture), "u2 u1 ?", fixture=True),
    Case("indexed-png-slices", slices("png", indexed_picture), "u1"),
    Case("colour-png-slices", slices("png", colour_picture), "u1", "--channel 2"),
    Case("bmp-slices", slices("bmp", picture), "u1"),
    Case("indexed-bmp-slices", slices("bmp", indexed_picture), "u1", fixture=True),
    Case("colour-bmp-slices", slices("bmp", colour_picture), "u1", "--channel 2", fixture=True),
    Case("raw.nrrd", pynrrd(encoding="raw", spacings=VOXEL[::-1]), ALL + " i8", has_voxel_size=True),
    Case("gzip.nrrd", pynrrd(big, encoding="gzip"), ALL, fixture=True),
    Case("bzip2.nhdr", pynrrd(encoding="bzip2"), fixture=True),
    Case("text.nrrd", pynrrd(encoding="ascii"), "i2 f4 f8", fixture=True),
    Case("list.nrrd", pynrrd(lambda a: among(a, 1), kinds=["domain", "domain", "list", "domain"]), options=CHANNEL),
    Case("itk.nrrd", itk(True), has_voxel_size=True),
    Case("itk-vector.nhdr", itk(False, lambda a: among(a, -1)), "u2", CHANNEL, True, fixture=True),
    Case("plain.mha", itk(), ALL + " u8", has_voxel_size=True, fixture=True),
    Case("plain.mhd", itk(), has_voxel_size=True),
    Case("zlib.mha", itk(True), has_voxel_size=True),
    Case("zlib-vector.mhd", itk(True, lambda a: among(a, -1)), "u2", CHANNEL, True, fixture=True),
    Case("one.nii", nifti(), ALL, has_voxel_size=True),
    Case("big.nii.gz", nifti(order=">", arrange=among), "i2", "--time 1", True, fixture=True),
    Case("two.nii", nifti(nibabel.Nifti2Image), has_voxel_size=True, fixture=True),
    Case("pair.img", nifti(nibabel.Nifti1Pair), has_voxel_size=True),
    Case("slope.nii", nifti_negative_slope, "u1", fixture=True),
    Case("itk.nii.gz", itk(True), has_voxel_size=True),
    Case("plain.mrc", mrc(), "i2 i1 u2 f2 f4", has_voxel_size=True, fixture=True),
    Case("stack.mrc.gz", mrc(among, compression="gzip"), options="--time 1"),
    Case("big.rec", mrc(big), "f4"),
    Case("contiguous.h5", hdf5(), ALL + " ? f2 i8", has_voxel_size=True),
    Case("user-block.h5", hdf5(big, {"userblock_size": 1024})),
    Case("user-block-chunks.h5", hdf5(big, {"userblock_size": 512}, compression="gzip")),
    Case("gzip.h5", hdf5(compression="gzip", shuffle=True, fletcher32=True), ALL, fixture=True),
    Case("deep-index.h5", hdf5(chunks=(1, 1, 1)), fixture=True),
    Case("lzf.hdf5", hdf5(big, LATEST, compression="lzf"), fixture=True),
    Case("szip.h5", hdf5(compression="szip")),
    Case("scale-offset.h5", hdf5(scaleoffset=0), "i4"),
    Case("single-chunk.h5", hdf5_single_chunk),
    Case("sparse.h5", hdf5_sparse("earliest", 0)),
    *(Case(f"sparse-{unlimited}.h5", hdf5_sparse("latest", unlimited)) for unlimited in range(3)),
    Case("implicit.h5", hdf5_low_level(lambda properties: properties.set_chunk((2, 3, 4)))),
    Case("may-grow.h5", hdf5(file=LATEST, grow=lambda z, y, x: (z, 2 * y, 3 * x)), fixture=True),
    Case("unlimited.h5", hdf5(file=LATEST, grow=lambda z, y, x: (z, None, 3 * x), compression="gzip"), fixture=True),
    Case("unlimited-twice.h5", hdf5(file=LATEST, grow=lambda z, y, x: (None, None, x), shuffle=True), fixture=True),
    Case("five-axes.h5", hdf5(among_twice, compression="gzip"), options=BOTH),
    Case("blosc.h5", hdf5(**hdf5plugin.Blosc())),
    Case("zstd.h5", hdf5(**hdf5plugin.Zstd())),
    Case("lz4.h5", hdf5(**hdf5plugin.LZ4())),
    Case("bzip2.h5", hdf5(**hdf5plugin.BZip2())),
    Case("bitshuffle-lz4.h5", hdf5(file=LATEST, **hdf5plugin.Bitshuffle()), "u2 u1 f8", fixture=True),
    *(Case(f"bitshuffle-{name}.h5", hdf5(**hdf5plugin.Bitshuffle(cname=name))) for name in ("none", "zstd")),
    Case("linked.nxs", nexus),
    Case("with-virtual.h5", hdf5_with_virtual, options="--dataset data", fixture=True),
    Case("v3.zarr", zarr_array(), ALL + " ? f2 i8"),
    Case("v3-shards.zarr", zarr_array(sharded="end"), fixture=True),
    Case("v3-index-first.zarr", zarr_array(sharded="start", compressors=[codecs.GzipCodec(), codecs.Crc32cCodec()])),
    Case("v3-big.zarr", zarr_array(serializer=codecs.BytesCodec(endian="big"), compressors=codecs.BloscCodec())),
    Case("v3-transposed.zarr", zarr_array(filters=[codecs.TransposeCodec(order=(1, 2, 0))] * 2, compressors=None)),
    Case("v3-dots.zarr", zarr_array(chunk_key_encoding={"name": "default", "separator": "."})),
    Case("v3-names.zarr", zarr_array(lambda a: among(a, 2), dimension_names=list("zycx")), options=CHANNEL),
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
    Case("image.complex", dipha, "f8", fixture=True),
    Case("perseus.txt", perseus, "i2 f8", fixture=True),
]


def write_fixtures(folder: Path) -> None:
    """Every fixture holds index × 37 mod 251 in 3 × 5 × 7 voxels."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    values = (np.arange(105) * 37 % 251).reshape(3, 5, 7)
    lines = []
    for case in CASES:
        if case.fixture:
            dtype = "u2" if "u2" in case.dtypes and "i2" not in case.dtypes[:2] else case.dtypes[:2]
            case.write(folder / case.name, values.astype(dtype))
            lines.append(f"{case.name} {case.options}".strip() + "\n")
    (folder / "index").write_text("".join(lines))


if __name__ == "__main__":
    write_fixtures(Path(sys.argv[1]))
