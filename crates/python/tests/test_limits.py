"""Every function stops soon after Ctrl-C, and holds its budget. Each case has a process of its own."""

import subprocess
import sys

import pytest

SETUP = """
import os, signal, sys, threading, time, numpy as np, voxtile
rng = np.random.default_rng(0)
ramp = lambda edge: np.broadcast_to(np.arange(edge, dtype="u2"), (edge,) * 3)
noise = lambda *shape: rng.integers(0, 1 << 16, shape, dtype="u2")
def rows(count, distinct=None):
    pairs = np.zeros((distinct or count, 9))
    pairs[:, 1:3] = np.sort(rng.random((len(pairs), 2)))
    return np.broadcast_to(pairs, (count, 9))
many = rows(1 << 31, 1)
whole = [[0, 0, np.inf, 0, 0, 0, -1, -1, -1]]
"""

# Processor time is measured, which a busy machine does not stretch.
INTERRUPT = """
def press():
    global pressed
    while time.process_time() < begun + 0.5:
        time.sleep(0.01)
    pressed = time.process_time()
    os.kill(os.getpid(), signal.SIGINT)
signal.signal(signal.SIGINT, signal.default_int_handler)
begun = time.process_time()
threading.Thread(target=press, daemon=True).start()
try:
    voxtile.{call}
    sys.exit("it ended before it was stopped")
except KeyboardInterrupt:
    print(time.process_time() - pressed)
"""

PEAK = """
peak = lambda: 1024 * next(int(line.split()[1]) for line in open("/proc/self/status") if "VmHWM" in line)
voxtile.betti, voxtile.shapes
open("/proc/self/clear_refs", "w").write("5")
before = peak()
size = lambda result: sum(map(size, result.values() if isinstance(result, dict) else result)) \\
    if isinstance(result, (dict, tuple)) else getattr(result, "nbytes", 0)
result = voxtile.{call}
print(peak() - before - size(result))
"""


def measure(script, given, call):
    script = f"{SETUP}\ngiven = {given}\n{script.format(call=call)}"
    return float(subprocess.check_output([sys.executable, "-c", script], timeout=300))


@pytest.mark.parametrize(
    ("given", "call"),
    [
        ("ramp(1280)", "convert(given, bin=64, threads=1)"),
        ("ramp(600)", "convert(given, gaussian=30, output='v.npy', threads=1)"),
        ("noise(1, 9000, 9000)", "convert(given, signed_distance=9, output='v.npy', threads=1)"),
        ("ramp(1280)", "convert(given, signed_distance='otsu', output='v.npy', threads=1)"),
        ("noise(300, 300, 300)", "denoise(given, 9, threads=1)"),
        ("ramp(1024)", "verify(given, whole, threads=1)"),
        ("ramp(900)", "shapes(given, whole, output='v.zarr', threads=1)"),
        ("None", "synth('ct', (900, 900, 900), output='v.npy', threads=1)"),
        ("np.save('v.npy', noise(90, 90, 90))", "simplify('v.npy', pairs=True)"),
        ("many", "read_pairs(given, top=1, threads=1)"),
        ("many", "summary(given, threads=1)"),
        ("many", "betti(given, threads=1)"),
        ("many", "plot(given, threads=1)"),
        ("many", "vectorize(given, 'map', shape=(9, 9, 9), threads=1)"),
        ("rows(1 << 22)", "vectorize(given, 'image', resolution=1000, bandwidth=0.002, threads=1)"),
        ("rows(1 << 18)", "vectorize(given, 'landscape', resolution=50000, count=50, threads=1)"),
    ],
)
def test_ctrl_c_stops_each_loop(tmp_path, given, call):
    assert measure(INTERRUPT, given, call) < 1
    assert [path.name for path in tmp_path.iterdir()] == ["v.npy"] * ("simplify" in call)


@pytest.mark.parametrize(
    ("given", "call"),
    [
        ("ramp(140)", "shapes(given, whole, memory='96M')"),
        ("noise(200, 200, 200)", "segment(given, 0, table=True, tile=16, memory='96M')"),
        ("noise(200, 200, 200)", "denoise(given, 9, tile=16, memory='96M')"),
        ("noise(300, 300, 300)", "convert(given, signed_distance='otsu', memory='96M')"),
        ("ramp(400)", "read_volume(given, memory='96M')"),
        ("rows(1 << 21)", "read_pairs(given, memory='96M')"),
        ("rows(1 << 21)", "summary(given, memory='96M')"),
        ("rows(1 << 21)", "betti(given, memory='96M')"),
        ("rows(1 << 21)", "vectorize(given, 'image', memory='96M')"),
    ],
)
def test_the_budget_holds_beside_the_result(given, call):
    assert measure(PEAK, given, call) <= 96 << 20
