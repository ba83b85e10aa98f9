"""Running programs for the benchmarks, with their time and peak memory."""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

KINDS = ["noise", "smooth", "ct", "segmented"]
Words = Sequence[str | Path]


@dataclass
class Measured:
    seconds: float
    peak_bytes: int
    output: str
    cpu_seconds: float

    @property
    def mebibytes(self) -> str:
        return f"{self.peak_bytes / 2**20:,.0f}"


def measure(command: Words, exit_code: int = 0) -> Measured:
    """Runs a command under GNU time. A child forked straight from here would inherit this process's peak."""
    with tempfile.NamedTemporaryFile("r") as usage:
        start = time.perf_counter()
        run = subprocess.run(
            ["time", "-qf", "%M %U %S", "-o", usage.name, *command], stdout=subprocess.PIPE, text=True, check=False
        )
        seconds = time.perf_counter() - start
        if run.returncode != exit_code:
            sys.exit(f"{' '.join(map(str, command))} exited with {run.returncode}")
        kibibytes, user, system = usage.read().split()
        return Measured(seconds, 1024 * int(kibibytes), run.stdout, float(user) + float(system))


@dataclass
class Voxtile:
    binary: Path

    def __call__(self, *words: str | Path) -> Measured:
        return measure([self.binary, "--quiet", *words])

    def synth(self, kind: str, edge: int, folder: Path, dtype: str = "u16") -> Path:
        path = folder / f"{kind}_{edge}{'' if dtype == 'u16' else '_' + dtype}.npy"
        self("synth", kind, "--shape", f"{edge},{edge},{edge}", "--dtype", dtype, "-o", path)
        return path

    def best_run(self, volume: Path, output: Path, options: Words, repeat: int) -> Measured:
        runs = []
        for _ in range(repeat):
            output.unlink(missing_ok=True)
            runs.append(self("run", volume, "-o", output, *options))
        return min(runs, key=lambda run: run.seconds)


def bytes_in(path: Path) -> int:
    return sum(file.stat().st_size for file in [path, *path.rglob("*")] if file.is_file())


def add_common_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--voxtile", type=Path, default=Path(__file__).parents[1] / "target/release/voxtile")
    parser.add_argument("--scratch", type=Path, help="a folder on the disk to use")
    parser.add_argument("--repeat", type=int, default=3, help="runs of voxtile for each time")


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    for row in [header, ["---", *["--:"] * (len(header) - 1)], *rows]:
        print(f"| {' | '.join(row)} |", flush=True)
    print()
