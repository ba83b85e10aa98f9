"""Returned values against those of plain computations, and the keywords against the table of options."""

import inspect
import os
import re
import subprocess
import typing

import numpy as np
import pytest
import voxtile
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from voxtile import _types

COMMANDS = {
    "plan": ["plan"],
    "info": ["info"],
    "view": ["view"],
    "synth": ["synth"],
    "convert": ["convert"],
    "segment": ["segment"],
    "denoise": ["denoise"],
    "invade": ["invade"],
    "shapes": ["shapes"],
    "verify": ["verify"],
    "read_pairs": ["filter"],
    "distance": ["distance"],
    "summary": ["summary"],
    "betti": ["betti"],
    "plot": ["plot"],
    "vectorize": ["vectorize image", "vectorize landscape", "vectorize map"],
    "simplify": ["simplify"],
}
CORNERS = np.ones((3, 3, 3))


@pytest.fixture(params=["float32", "float64", "int16"])
def grey(request):
    values = ndimage.gaussian_filter(np.random.default_rng(3).normal(size=(9, 10, 11)), 0.7) * 1000
    return values.astype(request.param)


def test_the_table_of_regions_is_that_of_the_labels(grey):
    labels, table = voxtile.segment(grey, 50, table=True)
    numbers = np.arange(1, labels.max() + 1)
    assert len(numbers) > 3
    assert_array_equal(table["label"], numbers)
    assert_array_equal(table["birth"], ndimage.minimum(grey, labels, numbers).astype("float64"))
    assert np.isin(table["death"], [*grey.astype("float64").flat, np.inf]).all()
    assert_array_equal(table["voxels"], np.bincount(labels.flat)[1:])
    centroids = np.transpose([table[f"centroid_{axis}"] for axis in "zyx"])
    assert_allclose(centroids, ndimage.center_of_mass(np.ones(grey.shape), labels, numbers), rtol=1e-12)


def test_betti_counts_the_components_and_cavities_of_each_level(grey):
    curves = voxtile.betti(voxtile.persistence(grey), levels=9)
    sets = [grey.astype("float64") <= level for level in curves["level"]]
    assert_array_equal(curves["betti_0"], [ndimage.label(inside, CORNERS)[1] for inside in sets])
    assert_array_equal(curves["betti_2"], [ndimage.label(~np.pad(inside, 1))[1] - 1 for inside in sets])


def test_the_shape_of_a_component_is_what_lies_below_its_death(grey):
    pairs = voxtile.read_pairs(voxtile.persistence(grey), dims=0, top=4)
    rows = voxtile.shapes(grey, pairs)
    for number, pair in zip(np.unique(rows[:, 0]), pairs, strict=True):
        labels = ndimage.label(grey < pair[2], CORNERS)[0]
        expected = np.argwhere(labels == labels[tuple(pair[3:6].astype(int))])
        assert_array_equal(np.unique(rows[rows[:, 0] == number, 3:6], axis=0), expected)


def test_pairs_pass_through_exactly(grey):
    pairs = voxtile.persistence(grey)
    assert_array_equal(voxtile.read_pairs(pairs), pairs)
    lengths = pairs[pairs[:, 0] == 1, 2] - pairs[pairs[:, 0] == 1, 1]
    loops = voxtile.summary(pairs)["dims"][1]
    assert loops["quantiles"]["max"] == lengths.max() and loops["total_persistence"] == pytest.approx(lengths.sum())


def test_results_need_no_temporary_folder(scan, monkeypatch):
    monkeypatch.setenv("TMPDIR", "/dev/null")
    pairs = voxtile.persistence(scan)
    assert voxtile.convert(scan, bin=2, gaussian=1).shape == (5, 6, 8)
    assert len(voxtile.read_pairs(pairs, top=1)) == len(voxtile.summary(pairs)["dims"]) == 3
    assert voxtile.betti(pairs)["euler"][-1] == 1 and voxtile.plot(pairs, dpi=50).png
    for kind, more in [("image", {}), ("landscape", {}), ("map", {"shape": scan.shape})]:
        assert voxtile.vectorize(pairs, kind, **more).any()
    assert os.listdir() == []


@pytest.mark.parametrize(
    "call",
    [
        lambda v, p: voxtile.persistence(v, dims=[False, True, False]),
        lambda v, p: voxtile.persistence(v, dims=np.array([False, True])),
        lambda v, p: voxtile.persistence(v, dims={0: False, 1: True}),
        lambda v, p: voxtile.persistence(v, min_persistence=True),
        lambda v, p: voxtile.persistence(v, superlevel="no"),
        lambda v, p: voxtile.read_pairs(p, dims=[True, False]),
        lambda v, p: voxtile.read_pairs(p, birth={3, 20}),
        lambda v, p: voxtile.plot(p, dims=True),
        lambda v, p: voxtile.denoise(v, 1, dims=[True, False, False]),
        lambda v, p: voxtile.convert(v, bin=True),
        lambda v, p: voxtile.convert(v, signed_distance=True),
        lambda v, p: voxtile.convert(v, periodic=[0, 1, 0]),
    ],
)
def test_a_value_that_could_be_misread_is_refused(scan, call):
    with pytest.raises(TypeError):
        call(scan, voxtile.persistence(scan))


@pytest.mark.parametrize("name", COMMANDS)
def test_each_flag_is_a_keyword(native, name):
    pages = (subprocess.check_output([native, *line.split(), "--help"], text=True) for line in COMMANDS[name])
    helps = "".join(page.partition("\nExamples:")[0] for page in pages)
    flags = {flag.replace("-", "_") for flag in re.findall(r"\n {2,6}(?:-\w, )?--([\w-]+)", helps)}
    only_of_commands = {"help", "quiet", "json", "report", "plan"} | (
        {"method"} if name in ("segment", "denoise") else {"from"} if name == "invade" else set()
    )
    assert flags - only_of_commands <= inspect.signature(getattr(voxtile, name)).parameters.keys()


@pytest.mark.parametrize("name", [*COMMANDS, "read_volume"])
def test_the_typed_keywords_are_those_of_the_table(name):
    function = getattr(voxtile, name)
    written = inspect.signature(function.__wrapped__).parameters
    types = getattr(_types, re.fullmatch(r"Unpack\[_types\.(\w+)\]", written["options"].annotation)[1])
    assert typing.get_type_hints(types).keys() == inspect.signature(function).parameters.keys() - written.keys()
