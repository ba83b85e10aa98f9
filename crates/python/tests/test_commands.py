"""Each function gives what its command gives, for arrays of every library."""

import doctest
import json
import logging
import os
import re
import signal
import subprocess
import sys
import threading
from pathlib import Path

import dask.array
import h5py
import numpy as np
import pytest
import voxtile
import xarray
import zarr
from numpy.testing import assert_array_equal
from voxtile import _progress, _types

FUNCTIONS = [name for name in voxtile.__all__ if name != "__version__"]


@pytest.fixture
def command(native, scan):
    np.save("scan.npy", scan)
    voxtile.persistence("scan.npy", output="pairs.parquet")
    return lambda line: subprocess.check_output([native, *line.split()], text=True)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_example_in_each_docstring_is_right(name):
    names = {"np": np, "voxtile": voxtile, **{name: getattr(voxtile, name) for name in FUNCTIONS}}
    test = doctest.DocTestParser().get_doctest(names[name].__doc__, names, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(test)
    assert attempted and not failed


@pytest.mark.parametrize(
    ("line", "call"),
    [
        ("convert scan.npy --crop 1:,:5,:", lambda v: voxtile.read_volume(v, crop=np.s_[1:, :5])),
        (
            "convert scan.npy --gaussian 1 --signed-distance otsu --voxel-size 2,1,1 --periodic x",
            lambda v: voxtile.convert(v, gaussian=1, signed_distance="otsu", voxel_size=(2, 1, 1), periodic="x"),
        ),
        ("segment scan.npy --min-persistence 9 --superlevel", lambda v: voxtile.segment(v, 9, superlevel=True)),
        ("segment scan.npy --min-persistence 9 --plateau 0", lambda v: voxtile.segment(v, 9, plateau=0)),
        ("denoise scan.npy --min-persistence 9 --mask scan.npy", lambda v: voxtile.denoise(v, 9, mask=v, work_dir="w")),
    ],
)
def test_volumes(command, scan, line, call):
    command(f"{line} -o expected.npy")
    for volume in [scan, "scan.npy", dask.array.from_array(scan, chunks=5)]:
        assert_array_equal(call(volume), np.load("expected.npy"), strict=True)


def test_an_array_gets_a_place_a_pyramid_and_a_history(scan):
    voxtile.convert(scan, output="c.ome.zarr", voxel_size="2,1,1um", pyramid=2, crop=np.s_[1:])
    store = zarr.open_group("c.ome.zarr")
    assert [store[level].shape for level in "01"] == [(10, 13, 17), (5, 7, 9)]
    scale, shift = store.attrs["ome"]["multiscales"][0]["datasets"][0]["coordinateTransformations"]
    assert (scale["scale"], shift["translation"]) == ([2, 1, 1], [2, 0, 0])
    (made,) = voxtile.info("c.ome.zarr")["history"]
    assert (made["command"], made["input"]) == ("convert", None)


@pytest.mark.parametrize(
    ("line", "call"),
    [
        (
            "filter pairs.parquet --birth ,40 --dims 0,1 --region :9,:,: --top 30",
            lambda p: voxtile.read_pairs(p, birth=(None, 40), dims=[0, 1], region=np.s_[:9], top=30),
        ),
        (
            "vectorize image pairs.parquet --range -5,90,0,50 --bandwidth 4 --weight persistence",
            lambda p: voxtile.vectorize(p, "image", range=(-5, 90, 0, 50), bandwidth=4, weight="persistence"),
        ),
        ("vectorize landscape pairs.parquet --count 2", lambda p: voxtile.vectorize(p, "landscape", count=2)),
        ("vectorize map pairs.parquet --box 4", lambda p: voxtile.vectorize(p, "map", box=4, shape=(11, 13, 17))),
    ],
)
def test_pairs(command, scan, line, call):
    command(f"{line} -o expected.npy")
    for pairs in ["pairs.parquet", voxtile.persistence(scan)]:
        assert_array_equal(call(pairs), np.load("expected.npy"), strict=True)


def test_tables_and_plain_data(command, scan):
    assert voxtile.info("scan.npy") == json.loads(command("info scan.npy --json"))
    assert voxtile.summary("pairs.parquet", top=2) == json.loads(command("summary pairs.parquet --top 2 --json"))
    command("filter pairs.parquet --top 3 -o top.parquet")
    for line, columns in [
        ("betti pairs.parquet --levels 7 -o", voxtile.betti("pairs.parquet", levels=7).values()),
        ("segment scan.npy --min-persistence 3 -o l.npy --table", voxtile.segment(scan, 3, table=True)[1].values()),
        ("shapes scan.npy top.parquet -o", voxtile.shapes(scan, voxtile.read_pairs("top.parquet")).T),
    ]:
        command(f"{line} table.csv --force")
        assert_array_equal(list(columns), np.loadtxt("table.csv", delimiter=",", skiprows=1).T)
    command("plot pairs.parquet -o plot.png --dpi 50 --title=-a")
    assert voxtile.plot("pairs.parquet", dpi=50, title="-a")._repr_png_() == Path("plot.png").read_bytes()
    assert voxtile.verify(scan, "pairs.parquet")["complete"]
    with pytest.raises(ValueError, match="the result is wrong"):
        voxtile.verify(scan, voxtile.persistence(scan)[1:])


def test_outputs(scan):
    assert voxtile.segment(scan, 5, output="-labels.zarr", table="table.parquet") is None
    assert_array_equal(voxtile.read_volume("-labels.zarr"), voxtile.segment(scan, 5))
    with pytest.raises(FileExistsError):
        voxtile.segment(scan, 5, table="table.parquet")
    with pytest.raises(ValueError, match="overwrite an input"):
        voxtile.convert(zarr.open_array("-labels.zarr", mode="r"), output="-labels.zarr", force=True)
    assert sorted(os.listdir()) == ["-labels.zarr", "table.parquet"]


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda v: voxtile.convert(v, bin=0), ValueError, "`bin`=0"),
        (lambda v: voxtile.convert(v, voxel_size=1), ValueError, "`signed_distance`"),
        (lambda v: voxtile.convert(v, superlevel=True), TypeError, "convert.. got an unexpected keyword"),
        (lambda v: voxtile.segment(v, -1), ValueError, "`min_persistence`"),
        (lambda v: voxtile.denoise(v, 1, dims=1), ValueError, "`dims`"),
        (lambda v: voxtile.summary(v), ValueError, r"\(n, 9\)"),
        (lambda v: voxtile.summary("missing.csv"), FileNotFoundError, "missing.csv"),
        (lambda v: voxtile.vectorize("p.csv", "image", weight="two"), ValueError, "`weight`=two.*persistence"),
        (lambda v: voxtile.vectorize("p.csv", "image", count=2), TypeError, "count"),
        (lambda v: voxtile.vectorize("p.csv", "curve"), ValueError, "landscape"),
        (lambda v: voxtile.persistence(dask.array.from_array(np.array([0, 1 << 40]))), ValueError, "int32"),
    ],
)
def test_refusals(scan, call, error, words):
    with pytest.raises(error, match=words):
        call(scan)


def test_the_typed_keywords_are_those_of_persistence():
    typed = _types.Shaping.__annotations__.keys() | _types.Flooding.__annotations__.keys()
    assert typed == voxtile.persistence.__signature__.parameters.keys() - {"volume", "output", "method", "counts"}


@pytest.mark.parametrize("dtype", ["bool", ">u2", "int64", "float16"])
@pytest.mark.parametrize("part", [np.s_[:], np.s_[3]])
def test_arrays_of_other_libraries(scan, dtype, part):
    values = (scan // 4).astype(dtype)[part]
    expected, chunks = voxtile.persistence(values.astype("float64"), mask=scan[part]), (4,) * values.ndim
    with h5py.File("scan.h5", "w") as file:
        in_chunks = dask.array.from_array(values, chunks=5)
        arrays = [values, file.create_dataset("a", data=values, chunks=chunks), zarr.array(values, chunks=chunks)]
        for array in [*arrays, in_chunks, xarray.DataArray(values), xarray.DataArray(in_chunks)]:
            assert_array_equal(voxtile.persistence(array, mask=zarr.array(scan[part])), expected)


class Watched:
    """A large array that is never held, and that notes the largest box asked of it."""

    shape, dtype, largest = (300, 256, 256), "float32", 0

    def __init__(self, action=lambda: None):
        self.action = action

    def __getitem__(self, box):
        self.action()
        values = np.zeros([part.stop - part.start for part in box], self.dtype)
        self.largest = max(self.largest, values.nbytes)
        return values


def test_an_array_is_read_box_by_box_and_its_errors_are_raised():
    array = Watched()
    assert len(voxtile.persistence(array)) == 1 and 0 < array.largest <= 4 << 20
    with pytest.raises(ZeroDivisionError):
        voxtile.segment(Watched(lambda: 1 / 0), 1)


def test_a_large_array_of_float16():
    values = np.random.default_rng(5).integers(0, 3, (20, 256, 256)).astype("float16")
    assert_array_equal(voxtile.persistence(values, dims=0), voxtile.persistence(values.astype("f4"), dims=0))


@pytest.mark.parametrize("edge", [9, 90])
def test_a_small_array_needs_no_work_directory(edge):
    values = np.random.default_rng(6).integers(0, 50, (edge,) * 3)
    voxtile.persistence(values, output="pairs.npy")
    assert_array_equal(voxtile.persistence(values, work_dir="/dev/null/work"), np.load("pairs.npy"))


def test_a_long_call_shows_progress_and_stops_on_ctrl_c(slow_volume, monkeypatch, capsys, caplog):
    monkeypatch.setattr(_progress, "QUIET_SECONDS", 0)
    monkeypatch.setitem(sys.modules, "ipykernel", sys)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.7, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        voxtile.segment(np.load(slow_volume), 0, threads=1, work_dir=".")
    assert re.search(r"voxtile tiles: \d+%", capsys.readouterr().err) and os.listdir() == []
    with caplog.at_level(logging.INFO, "voxtile"):
        voxtile.persistence(slow_volume, crop=np.s_[:40], dims=0)
    assert re.search(r"tiles: \d+%", caplog.text) and "%" not in capsys.readouterr().err
