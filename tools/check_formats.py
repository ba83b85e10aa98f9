"""Checks voxtile's reading, writing and signed distance against other libraries and public files."""

import argparse
import csv
import json
import locale
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import nrrd
import numpy as np
import SimpleITK
import tifffile
import zarr
from cases.common import ALL, VOXEL, Array, Case, Voxtile
from format_cases import MODULES
from measure import measure
from scipy.ndimage import distance_transform_edt

SHAPE = (13, 70, 93)
IN_MANY_BLOCKS = {"lzw.tif", "zstd-tiles.tif", "mixed-slices", "gzip.nrrd", "gzip.h5", "v3-shards.zarr", "v2.zarr"}


class Checks(Voxtile):
    """Each method raises if voxtile disagrees."""

    def case(self, case: Case, dtype: str, shape: tuple[int, int, int] = SHAPE) -> None:
        values, path, options = sample(dtype, shape), self.folder / case.name, case.options.split()
        case.write(path, values)
        np.testing.assert_array_equal(self.read(path, *options), values)
        np.testing.assert_array_equal(self.read(path, *options, "--crop", "5:12,33:,40:77"), values[5:12, 33:, 40:77])
        if options:
            self.call("info", path, code=2)
        if case.has_voxel_size:
            assert json.loads(self.call("info", path, *options, "--json"))["voxel_size"] == list(VOXEL)
        if dtype == case.dtypes.split()[0]:
            np.save(self.folder / "same.npy", values)
            crop = ["--crop", "2:9,20:45,30:60", "--tile", "16"]
            assert self.rows(path, *options, *crop) == self.rows(self.folder / "same.npy", *crop)

    def written(self, dtype: str, shape: tuple[int, int, int]) -> None:
        values, source = sample(dtype, shape), self.folder / "source.ome.tif"
        sizes = {f"PhysicalSize{axis}": size for axis, size in zip("ZYX", VOXEL, strict=True)}
        tifffile.imwrite(source, values, photometric="minisblack", metadata={"axes": "ZYX", **sizes})

        def by_itk(path: Path) -> Array:
            return np.asarray(SimpleITK.GetArrayFromImage(SimpleITK.ReadImage(str(path))))

        readers: dict[str, list[Callable[[Path], object]]] = {
            "raw": [partial(np.fromfile, dtype=dtype)],
            "npy": [np.load],
            "nrrd": [by_itk, lambda path: nrrd.read(str(path), index_order="C")[0]],
            "tif": [tifffile.imread, *([] if dtype == "f8" else [by_itk])],
            "zarr": [zarr.open_array],
            "ome.zarr": [lambda path: zarr.open_group(path)["0"]],
        }
        for extension, libraries in readers.items():
            path = self.folder / f"ours.{extension}"
            self.call("convert", source, "-o", path)
            for library in libraries:
                np.testing.assert_array_equal(np.asarray(library(path)).reshape(shape), values, strict=True)
            if extension in ("nrrd", "tif", "ome.zarr"):
                info = json.loads(self.call("info", path, "--json"))
                assert (info["voxel_size"], info["unit"]) == (list(VOXEL), "µm"), info
        image: Any = SimpleITK.ReadImage(str(self.folder / "ours.nrrd"))
        assert image.GetSpacing() == VOXEL[::-1]

    def tiny_chunks(self) -> None:
        values, path, output = sample("u1", (64, 100, 128)), self.folder / "tiny.h5", self.folder / "read.npy"
        with h5py.File(path, "w") as out:
            dataset = out.create_dataset("data", values.shape, values.dtype, chunks=(1, 1, 2))
            for z, picture in enumerate(values):
                dataset[z] = picture
        peak = measure([self.voxtile, "-q", "convert", path, "-o", output, "--memory", "48M"]).peak_bytes
        assert peak <= 48 << 20, peak
        np.testing.assert_array_equal(np.load(output), values)

    def public(self, root: Path, row: dict[str, str]) -> None:
        values = self.read(root / row["path"], *row["options"].split()).astype("f8")
        assert ",".join(map(str, values.shape)) == row["shape"], values.shape
        weighted = values.ravel() * (np.arange(values.size) % 251)
        found = [np.nanmin(values), np.nanmax(values), np.nansum(values), np.nansum(weighted)]
        np.testing.assert_allclose(found, [float(row[name]) for name in ("min", "max", "sum", "weighted_sum")], 1e-8)
        if row["options"]:
            self.call("info", root / row["path"], code=2)

    def dipha(self, reference: Path) -> None:
        def diagram(path: Path) -> list[tuple[int, float, float]]:
            return sorted(pair for pair in np.fromfile(path, "<i8,<f8,<f8", offset=24).tolist() if pair[1] != pair[2])

        image = reference.with_name(reference.name.replace("_def.diagram", ".complex"))
        self.call("run", image, "--construction", "v", "-o", self.folder / "ours.dipha")
        assert diagram(self.folder / "ours.dipha") == diagram(reference)

    def distance(self, scan: Path | None, spacing: tuple[float, float, float]) -> None:
        if scan is None:
            scan = self.folder / "rock.npy"
            self.call("synth", "segmented", "--shape", "70,190,200", "-o", scan)
        values = np.load(scan)
        threshold = (float(values.min()) + float(values.max())) / 2
        above = values > threshold
        expected = distance_transform_edt(above, spacing) - distance_transform_edt(~above, spacing)
        found = self.read(scan, "--signed-distance", threshold, "--voxel-size", ",".join(map(str, spacing)))
        np.testing.assert_array_equal(found, expected.astype("f4"), strict=True)


def sample(dtype: str, shape: tuple[int, int, int] = SHAPE) -> Array:
    """Values over the type's whole range, with a flat corner and repeats so that codecs have work to do."""
    random, kind = np.random.default_rng(1), np.dtype(dtype)
    values: Array
    if kind.kind == "f":
        values = (random.normal(size=shape) * 1000).astype(kind)
    elif kind.kind == "b":
        values = random.random(shape) < 0.5
    else:
        values = random.integers(max(np.iinfo(kind).min, -(2**53)), min(np.iinfo(kind).max, 2**53), shape, kind)
    values[1::3, ::2] = values[0, ::2]
    values[: shape[0] // 2 + 1, : shape[1] // 2] = values[0, 0, 0]
    return values


def checks(shared: Path | None) -> Iterator[tuple[str, Callable[[Checks], None]]]:
    for module in MODULES.values():
        yield from getattr(module, "checks", list)()
    for case in (case for module in MODULES.values() for case in getattr(module, "CASES", [])):
        for dtype in case.dtypes.split():
            yield f"read {case.name} {dtype}", partial(Checks.case, case=case, dtype=dtype)
        if case.name in IN_MANY_BLOCKS:
            yield f"read {case.name}, large", partial(Checks.case, case=case, dtype="u2", shape=(13, 1100, 1010))
    yield "read tiny chunks within memory", Checks.tiny_chunks
    for dtype, shape in [*((dtype, SHAPE) for dtype in ALL.split()), ("u2", (130, 200, 190)), ("u1", (1, 2, 70000))]:
        yield f"write {dtype} {shape}", partial(Checks.written, dtype=dtype, shape=shape)
    for spacing in [(1.0, 1.0, 1.0), VOXEL, (0.7, 1.3, 1.1)]:
        yield f"distance {spacing}", partial(Checks.distance, scan=None, spacing=spacing)
    if shared:
        root = shared / "formats"
        for row in csv.DictReader((root / "expected.tsv").read_text().splitlines(), delimiter="\t"):
            yield f"public {row['path']}", partial(Checks.public, root=root, row=row)
        for name in ("noise", "ramp"):
            yield f"dipha {name}", partial(Checks.dipha, reference=root / f"dipha/{name}_3_16_def.diagram")
        sandstone = shared / "scans/sandstone_segmented.npy"
        yield "distance sandstone", partial(Checks.distance, scan=sandstone, spacing=(1.0, 1.0, 1.0))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("voxtile", type=Path, help="the binary")
    parser.add_argument("--shared", type=Path, help="a folder with public files under formats/ and scans/")
    parser.add_argument("--only", default="", help="run only the checks whose names contain this")
    arguments = parser.parse_args()
    if not arguments.shared:
        print("skipped: public files, DIPHA's own diagrams and the distance in a real scan, which need --shared")
    passed = failed = 0
    encoding = locale.setlocale(locale.LC_CTYPE)
    for name, check in checks(arguments.shared):
        if arguments.only in name:
            # Some libraries leave the process in the C locale, in which Python cannot decode µm.
            locale.setlocale(locale.LC_CTYPE, encoding)
            with tempfile.TemporaryDirectory() as folder:
                try:
                    check(Checks(arguments.voxtile.resolve(), Path(folder)))
                    passed += 1
                except AssertionError as error:
                    failed += 1
                    print(f"FAILED {name}: {error!r:.600}")
    print(f"{passed} checks passed, {failed} failed")
    return int(failed > 0 or passed == 0)


if __name__ == "__main__":
    sys.exit(main())
