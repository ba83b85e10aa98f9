"""Nothing is assumed of another library's array that the library does not promise."""

import logging
import subprocess
import sys
import threading

import dask.array
import h5py
import netCDF4
import numpy as np
import pytest
import voxtile
import xarray
import zarr
from numpy.testing import assert_array_equal


class Plain:
    """An array with no more than a shape, a type and slicing, which notes the threads that read it."""

    def __init__(self, values, give=lambda part: part):
        self.values, self.give, self.threads = values, give, set()
        self.shape, self.dtype, self.chunks = values.shape, values.dtype, (2, 4, 4)

    def __getitem__(self, box):
        self.threads.add(threading.get_ident())
        return self.give(self.values[box])


READERS = {
    "persistence": lambda v, **more: voxtile.persistence(v, tile=8, **more),
    "read_volume": voxtile.read_volume,
    "convert": lambda v, **more: voxtile.convert(v, gaussian=1, signed_distance="otsu", **more),
    "segment": lambda v, **more: voxtile.segment(v, 9, **more),
    "denoise": lambda v, **more: voxtile.denoise(v, 9, **more),
    "shapes": lambda v, **more: voxtile.shapes(v, voxtile.read_pairs(voxtile.persistence(v), top=1), **more),
    "verify": lambda v, **more: voxtile.verify(v, voxtile.persistence(v), **more)["pairs"],
    "view": lambda v, **more: voxtile.view(v, dpi=50, **more) and 0,
}


@pytest.mark.parametrize("read", READERS.values(), ids=READERS)
def test_only_the_calling_thread_reads(scan, read):
    array = Plain(scan)
    assert_array_equal(read(array, threads=4), read(scan))
    assert array.threads == {threading.get_ident()}


@pytest.mark.parametrize("form", ["NETCDF3_64BIT_DATA", "NETCDF4"])
def test_a_netcdf_variable_gives_its_scaled_values(scan, form):
    with netCDF4.Dataset("scan.nc", "w", format=form) as file:
        axes = [file.createDimension(name, scan.shape[axis]) for axis, name in enumerate("zyx")]
        variable = file.createVariable("v", "i2", axes)
        variable.scale_factor = 0.5
        variable[:] = scan * 0.5
    with netCDF4.Dataset("scan.nc") as file:
        assert_array_equal(voxtile.read_volume(file["v"], threads=4), scan * 0.5)


@pytest.mark.parametrize("read", READERS.values(), ids=READERS)
def test_masked_values_are_refused_wherever_they_hide(scan, read):
    scan[-1, -1, -1] = 500
    hidden = dask.array.ma.masked_greater(dask.array.from_array(scan, chunks=6), 400)
    for array in [hidden, Plain(scan, lambda part: np.ma.masked_greater(part, 400))]:
        with pytest.raises(ValueError, match="masked values"):
            read(array)


def test_a_box_of_the_wrong_shape_or_type_is_refused(scan):
    with pytest.raises(ValueError, match="gives the shape"):
        voxtile.persistence(Plain(scan, lambda part: part[:1, :1, :1]))
    with pytest.raises(ValueError, match="cannot hold"):
        voxtile.persistence(Plain(scan, lambda part: part + 0.5 if part.size > 1 else part))
    with pytest.raises(ValueError, match="compute_chunk_sizes"):
        voxtile.persistence((line := dask.array.arange(9))[line > 3])


def test_a_mask_is_turned_to_the_names_of_the_volume(scan, caplog):
    volume = xarray.DataArray(scan, dims=("z", "y", "x"))
    with caplog.at_level(logging.WARNING, "voxtile"):
        pairs = voxtile.persistence(volume, mask=(volume > 30).transpose("x", "z", "y"))
        assert_array_equal(pairs, voxtile.persistence(scan, mask=scan > 30))
        assert not caplog.text
        voxtile.persistence(volume.transpose("x", "y", "z"))
        assert "named x, y, z, but are taken as z, y, x" in caplog.text


def test_integers_of_64_bits_may_turn_out_unsigned_in_the_last_box(scan):
    values = scan.astype("int64")
    values[-1, -1, -1] = 3_000_000_000
    assert_array_equal(voxtile.read_volume(Plain(values)), values)
    values[0, 0, 0] = -1
    with pytest.raises(ValueError, match="cannot hold"):
        voxtile.read_volume(Plain(values))


@pytest.mark.parametrize(
    ("name", "open_it"),
    [
        ("scan.zarr", lambda: dask.array.from_zarr("scan.zarr")),
        ("scan.zarr", lambda: xarray.DataArray(dask.array.from_zarr("scan.zarr") + 1)),
        ("group.zarr", lambda: zarr.open_group("group.zarr", mode="r")["scan"]),
        ("scan.npy", lambda: np.load("scan.npy", mmap_mode="r")[1:]),
        ("scan.npy", lambda: Plain(np.load("scan.npy", mmap_mode="r"))),
    ],
)
def test_the_files_behind_an_input_are_never_replaced(scan, name, open_it):
    zarr.create_array("scan.zarr", data=scan)
    zarr.open_group("group.zarr").create_array("scan", data=scan)
    np.save("scan.npy", scan)
    array = open_it()
    for volume, mask in [(array, None), (np.ones(array.shape), array)]:
        with pytest.raises(ValueError, match="overwrite an input"):
            voxtile.denoise(volume, 5, mask=mask, output=name, force=True)
    assert_array_equal(voxtile.read_volume(name), scan)


def test_other_outputs_are_replaced(scan):
    zarr.create_array("scan.zarr", data=scan)
    with h5py.File("scan.h5", "w") as file:
        for array in [dask.array.from_zarr("scan.zarr"), file.create_dataset("scan", data=scan)] * 2:
            voxtile.convert(array, output="copy.zarr", force=True)
            assert_array_equal(zarr.open_array("copy.zarr")[:], scan)


def test_python_may_exit_during_a_read(tmp_path):
    script = """if True:
        import threading, time, numpy, voxtile
        values, begun = numpy.random.rand(100, 200, 200), threading.Event()
        class Slow:
            shape, dtype, chunks = values.shape, values.dtype, (10, 50, 50)
            def __getitem__(self, box):
                if box[0].start:
                    begun.set()
                time.sleep(0.02)
                return values[box]
        threading.Thread(target=lambda: voxtile.segment(Slow(), 0, work_dir="."), daemon=True).start()
        begun.wait()"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
    assert list(tmp_path.iterdir()) == []
