"""Links, invasions, thickness and histograms, against SciPy and plain NumPy."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import voxtile
from scipy import ndimage


@pytest.fixture
def distance():
    return voxtile.convert(voxtile.synth("segmented", (40, 50, 60), dtype="uint8", seed=2), signed_distance=0.5)


def test_tables_come_as_dictionaries_and_an_array_can_be_measured(distance):
    values = np.random.default_rng(1).normal(size=distance.shape)
    labels, table, links = voxtile.segment(
        distance, 0.5, threshold=0, min_voxels=30, table=True, links=True, measure=values
    )
    assert table["voxels"].min() >= 30 and len(links["label_a"]) > 0
    np.testing.assert_allclose(table["mean"], ndimage.mean(values, labels, table["label"]))
    across = (labels[1:] != labels[:-1]) & (labels[1:] > 0) & (labels[:-1] > 0)
    assert links["faces_z"].sum() == across.sum()
    assert voxtile.segment(distance, 0.5, threshold=0, min_voxels=30, links=True)[1].keys() == links.keys()
    with pytest.raises(ValueError, match="volume to measure has shape"):
        voxtile.segment(distance, 1, table=True, measure=values[1:])
    with pytest.raises(ValueError, match="`table`"):
        voxtile.segment(distance, 1, measure=values)


def test_an_invasion_reaches_what_is_joined_to_its_face(distance):
    found = voxtile.invade(distance, "y0", output=True)
    parts = ndimage.label(distance <= found["breakthrough"], np.ones((3, 3, 3)))[0]
    reached = np.isin(parts, parts[:, 0]) & (parts > 0)
    assert np.array_equal(found["levels"] <= found["breakthrough"], reached) and reached[:, -1].any()
    assert distance[tuple(found["at"])] == found["breakthrough"]
    assert voxtile.invade(distance, "y0", threshold=-99) == {"breakthrough": None, "at": None}
    assert voxtile.invade(distance[0], "y0", output=True)["levels"].shape == distance.shape[1:]
    with pytest.raises(ValueError, match="is no face"):
        voxtile.invade(distance, "top")


def test_steps_give_the_answers_and_the_files_of_one_process(distance):
    np.save("d.npy", distance)
    with ThreadPoolExecutor(2) as pool:
        steps = {"shards": 3, "executor": pool}
        assert voxtile.invade("d.npy", "x1", tile=9, work_dir="w", **steps) == voxtile.invade(distance, "x1")
        assert voxtile.convert("d.npy", thickness="below", histogram="h.csv", **steps) is None
        voxtile.segment("d.npy", 1, threshold=0, output="l.npy", links="k.csv", network="n.csv", tile=9, **steps)
        with pytest.raises(ValueError, match="give paths"):
            voxtile.segment("d.npy", 1, output="m.npy", table="t.csv", measure=distance, **steps)
    sizes, counts = np.unique(voxtile.convert(distance, thickness="below"), return_counts=True)
    assert np.array_equal(np.loadtxt("h.csv", "f4", delimiter=",", skiprows=1), np.c_[sizes, counts])
    links = voxtile.segment(distance, 1, threshold=0, links=True)[1]
    assert np.array_equal(np.loadtxt("k.csv", delimiter=",", skiprows=1, usecols=1), links["label_b"])
