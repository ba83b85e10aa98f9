"""Stages in steps, through executors."""

import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import voxtile


def chain(folder, **options):
    """Takes a scan to its distances, their pairs and its pores, and returns all files that that has made."""
    os.mkdir(folder)
    distance = f"{folder}/distance.zarr"
    voxtile.convert("scan.npy", signed_distance="otsu", gaussian=1, output=distance, **options)
    voxtile.persistence(distance, output=f"{folder}/pairs.parquet", **options)
    voxtile.segment(distance, 1, threshold=0, output=f"{folder}/pores.npy", table=f"{folder}/pores.csv", **options)
    voxtile.denoise("scan.npy", 3000, output=f"{folder}/clean.nrrd", **options)
    return {str(path.relative_to(folder)): path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}


def test_a_dask_cluster_gives_the_files_of_one_process():
    distributed = pytest.importorskip("distributed")
    voxtile.synth("ct", (200, 150, 140), output="scan.npy")
    expected = chain("plain")
    where = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **where) as cluster,
        distributed.Client(cluster) as client,
    ):
        with distributed.get_task_stream(client) as tasks:
            assert chain("dask", shards=3, executor=client, threads=1, memory="300M") == expected
        assert len(tasks.data) > 30 and len({task["worker"] for task in tasks.data}) == 2
        # The same work directory and the same parts once more, which Dask must not take for the ones that it has done.
        for least in (1, 9000):
            voxtile.persistence(
                "scan.npy", output="p.npy", min_persistence=least, force=True, shards=2, executor=client
            )
            assert np.array_equal(np.load("p.npy"), voxtile.persistence("scan.npy", min_persistence=least))


def test_threads_or_no_executor_give_them_too():
    voxtile.synth("ct", (140, 70, 60), output="scan.npy")
    with ThreadPoolExecutor(2) as pool:
        assert chain("plain") == chain("threads", shards=2, executor=pool) == chain("alone", shards=2)


def test_a_failed_part_raises_its_error_and_the_same_call_resumes():
    scan = np.random.default_rng(0).random((40, 20, 20))
    scan[-1, -1, -1] = np.nan
    np.save("scan.npy", scan)
    with ThreadPoolExecutor(1) as pool:
        with pytest.raises(ValueError, match="is NaN"):
            voxtile.persistence("scan.npy", output="p.npy", tile=4, shards=4, executor=pool)
        voxtile.persistence("scan.npy", output="p.npy", tile=4, shards=4, executor=pool, nan="mask")
    assert np.array_equal(np.load("p.npy"), voxtile.persistence(scan, tile=4, nan="mask"))
    assert sorted(os.listdir()) == ["p.npy", "scan.npy"]


def test_what_other_processes_cannot_do_is_refused():
    np.save("scan.npy", np.zeros((4, 4)))
    for error, words, call in [
        (ValueError, "give paths", lambda: voxtile.persistence(np.zeros(4), output="p.npy", shards=2)),
        (ValueError, "give paths", lambda: voxtile.convert("scan.npy", shards=2)),
        (ValueError, "give paths", lambda: voxtile.segment("scan.npy", 1, output="l.npy", table=True, shards=2)),
        (ValueError, "from 1 to", lambda: voxtile.convert("scan.npy", output="c.npy", shards=0)),
        (TypeError, "whole number", lambda: voxtile.convert("scan.npy", output="c.npy", shards=1.5)),
        (TypeError, "submit", lambda: voxtile.convert("scan.npy", output="c.npy", shards=2, executor="dask")),
        (ValueError, "give `shards`", lambda: voxtile.convert("scan.npy", executor=ThreadPoolExecutor())),
    ]:
        with pytest.raises(error, match=words):
            call()
    assert os.listdir() == ["scan.npy"]
