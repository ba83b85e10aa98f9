"""Memory, threads and signals, for the function and for the wheel's command."""

import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import voxtile
from numpy.testing import assert_array_equal

COMMAND = str(Path(sys.executable).with_name("voxtile"))

# A shell starts background jobs with SIGINT ignored, which the commands here would inherit.
signal.signal(signal.SIGINT, signal.default_int_handler)

GROWTH = """
import re, numpy as np, voxtile
def status(field): return int(re.search(field + r":\\s*(\\d+)", open("/proc/self/status").read())[1]) << 10
array = {}
before = status("VmRSS")
voxtile.persistence(array, threads=1, memory="128M")
print((status("VmHWM") - before) / array.nbytes)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize(
    "array",
    [
        "np.ones((2000, 128, 128), '>f8').T[::-1]",
        "np.ones((2000, 128, 128), 'i8')",
        "np.memmap('zeros.raw', 'f8', 'w+', shape=(2000, 128, 128))[:, ::-1]",
    ],
)
def test_arrays_are_not_copied_and_maps_do_not_stay_resident(array):
    assert float(subprocess.check_output([sys.executable, "-c", GROWTH.format(array)])) < 0.4


@pytest.mark.parametrize("mode", ["r+", "c"])
def test_changes_to_a_memory_map_are_seen_and_kept(mode):
    values = np.random.default_rng(4).integers(0, 256, (80, 80, 80), dtype=np.uint8)
    np.save("zeros.npy", np.zeros_like(values))
    mapped = np.load("zeros.npy", mmap_mode=mode)
    mapped[:] = values
    assert_array_equal(voxtile.persistence(mapped), voxtile.persistence(values))
    assert_array_equal(mapped, values)


def test_calls_from_several_threads_agree(scan):
    with ThreadPoolExecutor(4) as pool:
        for shift, rows in enumerate(pool.map(lambda shift: voxtile.persistence(scan + shift), range(8))):
            assert_array_equal(rows, voxtile.persistence(scan + shift))


def wait_for(pattern):
    deadline = time.monotonic() + 60
    while not list(Path().glob(pattern)):
        assert time.monotonic() < deadline, pattern
        time.sleep(0.01)


@pytest.mark.parametrize("as_path", [False, True])
def test_other_threads_run_and_ctrl_c_stops_the_work(slow_volume, as_path):
    def interrupt():
        wait_for("*voxtile-work*")
        time.sleep(0.3)
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        voxtile.persistence(slow_volume if as_path else np.load(slow_volume), output="pairs.npy", threads=1)
    # Only a file's work can be resumed.
    assert os.listdir() == (["pairs.npy.voxtile-work"] if as_path else [])


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGUSR1])
def test_the_command_saves_its_work_on_a_signal(slow_volume, stop):
    process = subprocess.Popen([COMMAND, "run", slow_volume, "-o", "pairs.npy", "--threads", "1"])
    wait_for("*voxtile-work")
    process.send_signal(stop)
    assert process.wait() == 75


@pytest.mark.parametrize("words", ["filter pairs.npy -o -", "summary pairs.npy --top 5000"])
def test_ctrl_c_ends_the_command_as_it_ends_the_binary(native, slow_volume, words):
    voxtile.persistence(np.load(slow_volume)[:10], output="pairs.npy")
    codes = []
    for program in (COMMAND, native):
        # The command blocks once the pipe is full.
        process = subprocess.Popen([program, *words.split()], stdout=subprocess.PIPE)
        process.stdout.read(1)
        process.send_signal(signal.SIGINT)
        process.communicate()
        codes.append(process.returncode)
    assert codes[0] == codes[1] != 0


@pytest.mark.parametrize("words", ["run scan.npy -o - -q", "--version", "--help", "run", "run \udcff.npy -o -"])
def test_the_command_answers_as_the_binary_does(native, scan, words):
    np.save("scan.npy", scan)
    ours, theirs = (
        subprocess.run([program, *words.split()], capture_output=True, check=False) for program in (COMMAND, native)
    )
    assert (ours.returncode, ours.stdout, ours.stderr) == (theirs.returncode, theirs.stdout, theirs.stderr)


def test_the_command_does_not_load_numpy():
    subprocess.run(
        [sys.executable, "-c", "import sys, voxtile._command; assert 'numpy' not in sys.modules"], check=True
    )


def test_slurm_jobs_start_the_command_not_the_interpreter(scan):
    np.save("scan.npy", scan)
    words = ["voxtile", "submit", "scan.npy", "-o", "pairs.csv", "--work-dir", "work", "--shards", "1", "--dry-run"]
    scripts = subprocess.check_output(words, env={"PATH": os.path.dirname(COMMAND)}, text=True)
    assert COMMAND in scripts
