"""These tests run against the installed wheel. $VOXTILE is the native binary that they compare it with."""

import os
import subprocess

import numpy as np
import pytest


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def native():
    return os.environ["VOXTILE"]


@pytest.fixture
def command_rows(native):
    def rows(volume, *flags):
        if isinstance(volume, np.ndarray):
            np.save("command-input.npy", volume)
            volume = "command-input.npy"
        subprocess.run([native, "run", volume, "-o", "command-rows.npy", "--force", "-q", *flags], check=True)
        return np.load("command-rows.npy")

    return rows


@pytest.fixture
def scan():
    return np.random.default_rng(1).integers(0, 100, (11, 13, 17), dtype=np.uint16)


@pytest.fixture(scope="session")
def slow_volume(tmp_path_factory):
    """Takes one thread several seconds."""
    path = tmp_path_factory.mktemp("slow") / "noise.npy"
    np.save(path, np.random.default_rng(2).integers(0, 1 << 16, (300, 300, 300), dtype=np.uint16))
    return str(path)
