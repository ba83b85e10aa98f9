#!/usr/bin/env python3
"""Check `voxtile submit` on a real Slurm that may be filled with small jobs for a few minutes.

check_slurm.py VOXTILE FOLDER
"""

import contextlib
import filecmp
import json
import os
import re
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from measure import Voxtile, Words

# Each of these means something to the shell, to sbatch or to its file name patterns.
AWKWARD = 'it\'s a "scan" 100%j %a $HOME `id` #x'
PATIENCE_SECONDS = 300


def output_of(*words: str) -> str:
    return subprocess.run(words, check=True, stdout=subprocess.PIPE, text=True).stdout


def wait_for(what: str, done: Callable[[], object], pause: float = 0.2) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not done():
        if time.monotonic() > deadline:
            sys.exit(f"timed out waiting for {what}\n{output_of('squeue')}")
        time.sleep(pause)


def fields(job: str) -> dict[str, str]:
    words = output_of("scontrol", "--oneliner", "show", "job", job).split()
    return dict(word.split("=", 1) for word in reversed(words) if "=" in word)


def wait_for_end(job: str) -> str:
    wait_for(f"job {job}", lambda: fields(job)["JobState"] in {"COMPLETED", "FAILED", "CANCELLED", "TIMEOUT"})
    return fields(job)["JobState"]


def check(what: str, holds: bool, work: Path) -> None:
    if not holds:
        sys.exit("\n".join([f"FAILED: {what}", *(f"{log.name}:\n{log.read_text()}" for log in work.glob("*.log"))]))
    print(f"ok: {what}", flush=True)


def status(voxtile: Voxtile, work: Path) -> Any:
    return json.loads(voxtile("status", work, "--json").output)


def wait_for_empty_queue(voxtile: Voxtile, work: Path) -> None:
    wait_for("the jobs to leave the queue", lambda: not status(voxtile, work)["queued"])


def awkward_paths(voxtile: Voxtile, folder: Path) -> None:
    (folder := folder / AWKWARD).mkdir()
    volume, work, output = voxtile.synth("ct", 160, folder), folder / AWKWARD, folder / f"{AWKWARD}.parquet"
    options = ["--superlevel", "--construction", "v", "--crop", "3:,:,:150", "--min-persistence", "2.5", "--tile", "24"]
    jobs = voxtile("submit", volume, "-o", output, "--work-dir", work, "--shards", "3", "--memory", "300M", *options)
    check("the jobs complete", wait_for_end(jobs.output.split()[1]) == "COMPLETED", work)
    voxtile("run", volume, "-o", folder / "direct.parquet", *options)
    check("the bytes are those of `run`", filecmp.cmp(output, folder / "direct.parquet", shallow=False), work)
    check("the logs are in the work directory", len(list(work.glob("*.log"))) == 4, work)


def requeues(voxtile: Voxtile, folder: Path) -> None:
    """Sends the warning that Slurm sends before a time limit, to the last shard and to the finishing job."""
    volume, work, output = voxtile.synth("noise", 400, folder), folder / "requeue", folder / "requeue.parquet"
    jobs = voxtile("submit", volume, "-o", output, "--work-dir", work, "--shards", "2", "--threads", "1", "--", "-H")
    array, finish = jobs.output.split()

    def started() -> bool:
        now = status(voxtile, work)
        return bool(now["missing_blocks"] < now["blocks"])

    # The second shard goes first, so that the first block that is done is its own.
    output_of("scontrol", "release", f"{array}_1")
    wait_for("the second shard's first block", started, 0.01)
    output_of("scancel", "--batch", "--signal=USR1", f"{array}_1")
    output_of("scontrol", "release", f"{array}_0", finish)
    wait_for("the finishing job", lambda: str(status(voxtile, work)["log"]).endswith("finish.log"), 0.01)
    output_of("scancel", "--batch", "--signal=USR1", finish)
    check("the jobs complete", wait_for_end(finish) == "COMPLETED", work)
    restarts = [fields(job)["Restarts"] for job in (f"{array}_0", f"{array}_1", finish)]
    check("only the jobs that were warned are requeued", restarts == ["0", "1", "1"], work)
    check("the shard goes on from its checkpoint", "done already" in (work / "reduce-1.log").read_text(), work)
    voxtile("run", volume, "-o", folder / "direct.parquet")
    check("the bytes are those of `run`", filecmp.cmp(output, folder / "direct.parquet", shallow=False), work)


def chain_of_stages(voxtile: Voxtile, folder: Path) -> None:
    """Takes a scan through three stages in steps. In each, the time limit of one part strikes."""
    (folder := folder / "chain").mkdir()
    scan, distance = voxtile.synth("ct", 440, folder), folder / "distance.zarr"
    stages: list[tuple[Words, str]] = [
        (["convert", scan, "--gaussian", "5", "--signed-distance", "otsu"], "distance.zarr"),
        (["run", distance], "pairs.parquet"),
        (["segment", distance, "--threshold", "0", "--min-persistence", "1"], "pores.npy"),
    ]
    for words, name in stages:
        work, output, direct = folder / f"{words[0]}-work", folder / name, folder / f"direct-{name}"
        steps = json.loads(voxtile(*words, "-o", output, "--work-dir", work, "--shards", "2").output)["steps"]
        jobs = voxtile("submit", work, "--threads", "1", "--memory", "400M", "--", "--time=9").output.split()
        check(f"each step of `{words[0]}` is a job", len(jobs) == len(steps), work)
        strike_time_limit(work, f"{jobs[0]}_0")
        wait_for_empty_queue(voxtile, work)
        check("the last one delivers", status(voxtile, work)["result"] == str(output), work)
        check(
            "the part has saved its work and gone on", "saved in" in (work / "voxtile-step-0-0.log").read_text(), work
        )
        voxtile(*words, "-o", direct)
        same = subprocess.run(["diff", "-rq", output, direct], check=False).returncode == 0
        check("the bytes are those of the plain command", same, work)


def strike_time_limit(work: Path, task: str) -> None:
    """Holds a task's voxtile still, as a slow node would, and lowers its time limit until Slurm warns of that."""

    def process() -> int | None:
        # A task that waits has the id of its array, which goes to another task as they start.
        if (job := fields(task))["JobState"] != "RUNNING":
            return None
        lines = subprocess.run(["scontrol", "listpids", job["JobId"]], check=False, capture_output=True, text=True)
        for pid in (line.split()[0] for line in lines.stdout.splitlines()[1:]):
            with contextlib.suppress(OSError):
                if any(os.readlink(file) == str(work / "voxtile.lock") for file in Path(f"/proc/{pid}/fd").iterdir()):
                    return int(pid)
        return None

    def is_warned() -> bool:
        pending = re.search(r"ShdPnd:\s+(\w+)", Path(f"/proc/{pid}/status").read_text())
        return pending is not None and bool(int(pending[1], 16) >> (signal.SIGUSR1 - 1) & 1)

    deadline = time.monotonic() + PATIENCE_SECONDS
    while (pid := process()) is None:
        if time.monotonic() > deadline:
            sys.exit(f"task {task} was never seen at work")
    os.kill(pid, signal.SIGSTOP)
    output_of("scontrol", "update", f"JobId={task}", "TimeLimit=1")
    wait_for("the warning of the time limit", is_warned)
    os.kill(pid, signal.SIGCONT)
    wait_for("the requeue", lambda: fields(task)["Restarts"] == "1")
    # Slurm holds a requeued job back. One that starts in the second of its requeue fails for its revoked credential.
    subprocess.run(["scontrol", "update", f"JobId={task}", "StartTime=now+3", "TimeLimit=9"], check=False)


def failed_shard(voxtile: Voxtile, folder: Path) -> None:
    volume, work, output = voxtile.synth("ct", 100, folder), folder / "back\\slash %a", folder / "failed.csv"
    jobs = voxtile("submit", volume, "-o", output, "--work-dir", work, "--shards", "2", "--", "--hold")
    array, finish = jobs.output.split()
    volume.unlink()
    output_of("scontrol", "release", array, finish)
    check("a failed shard cancels the finishing job", wait_for_end(finish) == "CANCELLED" and not output.exists(), work)
    check("its log says why", volume.name in (work / "reduce.log").read_text(), work)
    wait_for_empty_queue(voxtile, work)
    morning = status(voxtile, work)
    check("and so does `status`", volume.name in morning["last_error"]["message"], work)
    check("which names the log", morning["log"] == str(work / "reduce.log"), work)


def second_submit(voxtile: Voxtile, folder: Path) -> None:
    volume, work, output = voxtile.synth("smooth", 64, folder), folder / "twice", folder / "twice.csv"
    words: list[str | Path] = ["submit", volume, "-o", output, "--work-dir", work, "--shards", "3", "--tile", "8"]
    words += ["--throttle", "2", "--memory", "900M", "--", "-QH", "--mem-bind=none"]
    os.environ["SBATCH_MEM_PER_NODE"] = "100"
    array, finish = voxtile(*words).output.split()
    del os.environ["SBATCH_MEM_PER_NODE"]
    check(
        "the jobs are known in spite of --quiet",
        [j["id"] for j in status(voxtile, work)["jobs"]] == [array, finish],
        work,
    )
    check("the array is throttled", fields(array)["ArrayTaskThrottle"] == "2", work)
    check("the allocation holds the budget", fields(array)["MinMemoryNode"] == "1000M", work)
    second = subprocess.run([voxtile.binary, *words], check=False, capture_output=True, text=True)
    check("a second submit is refused", second.returncode == 2 and f"scancel {array} {finish}" in second.stderr, work)
    output_of("scancel", array, finish)
    wait_for_empty_queue(voxtile, work)
    (command,) = status(voxtile, work)["next"]
    array, finish = output_of("bash", "-c", f'PATH="$0:$PATH"; {command}', str(voxtile.binary.parent)).split()
    output_of("scontrol", "release", array, finish)
    check("the command of `status` completes the work", wait_for_end(finish) == "COMPLETED" and output.exists(), work)


def small_allocation(voxtile: Voxtile, folder: Path) -> None:
    volume, work, report = voxtile.synth("smooth", 32, folder), folder / "small", folder / "small.json"
    words: list[str | Path] = ["submit", volume, "-o", folder / "small.csv", "--work-dir", work, "--report", report]
    # As if from within another job, whose variables Slurm hands on.
    os.environ["SLURM_MEM_PER_NODE"] = "4000"
    jobs = voxtile(*words, "--shards", "1", "--threads", "2", "--memory", "2G", "--", "--mem-per-cpu=150")
    del os.environ["SLURM_MEM_PER_NODE"]
    check("the jobs complete", wait_for_end(jobs.output.split()[1]) == "COMPLETED", work)
    check(
        "the budget fits the allocation", json.loads(report.read_text())["options"]["memory_bytes"] == 270 << 20, work
    )


def main() -> None:
    voxtile, folder = Voxtile(Path(sys.argv[1])), Path(sys.argv[2])
    for scenario in (awkward_paths, requeues, chain_of_stages, failed_shard, second_submit, small_allocation):
        scenario(voxtile, folder)


if __name__ == "__main__":
    main()
