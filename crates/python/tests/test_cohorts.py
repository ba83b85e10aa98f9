"""Counted results, lists of results and their distances."""

import gudhi
import numpy as np
import pandas as pd
import pytest
import voxtile
from numpy.testing import assert_allclose, assert_array_equal


@pytest.fixture
def scans():
    return list(np.random.default_rng(5).integers(0, 12, (3, 8, 9, 10), dtype="uint8"))


def test_counts_are_those_of_the_pairs(scans):
    pairs = voxtile.persistence(scans[0])
    expected = np.column_stack(np.unique(pairs[:, :3], axis=0, return_counts=True))
    voxtile.persistence(scans[0], counts=True, output="c.parquet")
    frame = pd.read_parquet("c.parquet")
    for found in (
        voxtile.persistence(scans[0], counts=True),
        voxtile.read_pairs(pairs, counts=True),
        voxtile.read_pairs("c.parquet"),
        voxtile.read_pairs(frame[["count", "death", "birth", "dim"]]),
    ):
        assert_array_equal(found, expected)
    assert_array_equal(voxtile.betti(expected)["euler"], voxtile.betti(pairs)["euler"])
    assert sorted(map(tuple, voxtile.diagrams(expected)[1])) == sorted(map(tuple, voxtile.diagrams(pairs)[1]))
    assert voxtile.verify(scans[0], expected)["complete"]
    with pytest.raises(ValueError, match="holds counts"):
        voxtile.shapes(scans[0], expected)
    with pytest.raises(ValueError, match="with counts"):
        voxtile.summary(frame.rename(columns={"count": "persistence"}))


def test_distances_of_a_list_are_gudhis(scans):
    results = [voxtile.persistence(scan) for scan in scans]
    voxtile.read_pairs(results[1], counts=True, output="b.csv")
    table = voxtile.distance([results[0], "b.csv", results[2]])
    assert len(table["a"]) == 9
    for a, b, dim, distance in zip(*table.values(), strict=True):
        assert_allclose(distance, gudhi.bottleneck_distance(*(voxtile.diagrams(results[i])[dim] for i in (a, b)), 0))
    with pytest.raises(TypeError, match="list of results"):
        voxtile.distance(results[0])
    with pytest.raises(ValueError, match=r"pairs\[1\]"):
        voxtile.distance([results[0], voxtile.persistence(scans[1], superlevel=True)])


def test_a_list_gets_a_first_column_or_axis(scans):
    results = [voxtile.persistence(scan) for scan in scans]
    each = [voxtile.vectorize(pairs, "landscape", range=(0, 11)) for pairs in results]
    assert_array_equal(voxtile.vectorize(results, "landscape"), each)
    assert voxtile.vectorize(results[:1], "map", shape=scans[0].shape, box=4).shape == (1, 3, 2, 3, 3)
    curves = voxtile.betti(results, at=4)
    assert curves["file"].tolist() == [0, 1, 2]
    assert curves["betti_1"].tolist() == [voxtile.betti(pairs)["betti_1"][4] for pairs in results]
    assert voxtile.summary(results)["pairs"].sum() == sum(map(len, results))
    voxtile.summary(results, output="table.parquet")
    assert pd.read_parquet("table.parquet")["file"].tolist()[2:4] == ["pairs[0]", "pairs[1]"]
    assert voxtile.plot(results, kind="persistence").png != voxtile.plot(results[0], kind="persistence").png
    # Rows in a list are still one result.
    assert voxtile.summary(results[0].tolist())["pairs"] == len(results[0])
    with pytest.raises(ValueError, match="empty"):
        voxtile.betti([])


def test_pixels_lead_back_to_their_pairs(scans):
    pairs = voxtile.persistence(scans[0])
    image = voxtile.vectorize(pairs, "image", range=(0, 11, 0, 11), resolution=12, bandwidth=0.1)
    mask = image == image.max()
    [(dim, life, birth)] = np.argwhere(mask)
    kept = voxtile.read_pairs(pairs, pixels=mask, range=(0, 11, 0, 11))
    assert len(kept) > 1
    assert_array_equal(kept, pairs[(pairs[:, :3] == [dim, birth, birth + life]).all(axis=1)])
