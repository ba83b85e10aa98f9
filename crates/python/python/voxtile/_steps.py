"""A stage as steps, whose parts an executor runs."""

from __future__ import annotations

import json
import operator
import os
from collections.abc import Mapping
from typing import Any

from ._call import Results, call
from ._native import conceal


class Secrets:
    """The whole URLs that a work directory only names. It shows nothing, since executors log their arguments."""

    def __init__(self, paths: list[Any]) -> None:
        self.urls = {conceal(url): url for url in map(os.fsdecode, paths) if conceal(url) != url}

    def __repr__(self) -> str:
        return "Secrets()"


def stage(command: str, keywords: Mapping[str, Any], words: dict[str, str] | None = None, **given: Any) -> Results:
    """Runs a stage as `call` does, but in steps if the keywords have `shards`."""
    options = dict(keywords)
    shards, executor = options.pop("shards", None), options.pop("executor", None)
    if shards is None:
        if executor is not None:
            raise ValueError("an `executor` runs the parts of steps; give `shards` too")
        return call(command, options, words, **given)

    if isinstance(shards, bool) or not hasattr(shards, "__index__"):
        raise TypeError(f"`shards` must be a whole number, not a {type(shards).__name__}")
    if executor is not None and not hasattr(executor, "submit"):
        raise TypeError(f"`executor` must have a `submit` method, and a {type(executor).__name__} has none")
    # The words name the results that are wanted. Only an invasion, or a histogram, can do without the output.
    wanted = [*(words or ()), *(() if command == "invade" or "histogram" in (words or ()) else ("output",))]
    inputs = [file for file in (options.get("mask"), given.get("measure")) if file is not None]
    if not all(isinstance(file, (str, os.PathLike)) for file in [given["volume"], *inputs, *map(given.get, wanted)]):
        raise ValueError(
            "with `shards`, other processes do the work; give paths for the volume, the mask and all outputs"
        )
    words = {**(words or {}), "shards": str(min(max(operator.index(shards), 0), 1 << 32))}
    folder, token, steps = json.loads(call(command, options, words, **given).data)
    work_dir = folder if isinstance(folder, str) else os.fsdecode(bytes(folder))
    resources = {name: options.get(name) for name in ("threads", "memory")}
    secrets = Secrets([given["volume"], *inputs])
    for step, parts in enumerate(steps):
        answers = _run_all([(work_dir, token, step, index, resources, secrets) for index in range(parts)], executor)
    call("forget", {"work_dir": work_dir})
    return Results(None, {}, {}, answers[0])


def _run_all(parts: list[tuple[str, str, int, int, dict[str, Any], Secrets]], executor: Any) -> list[bytes]:
    if executor is None:
        return [run_part(*part) for part in parts]
    futures: list[Any] = []
    try:
        futures.extend(executor.submit(run_part, *part) for part in parts)
        # A part that has begun cannot be cancelled, so all end before a failure is raised and the call is repeated.
        failures = [future.exception() for future in futures]
    except BaseException:
        for future in futures:
            future.cancel()
        raise
    for failure in filter(None, failures):
        raise failure
    return [future.result() for future in futures]


def run_part(work_dir: str, _token: str, step: int, index: int, resources: dict[str, Any], secrets: Secrets) -> bytes:
    """Does one part. Dask takes calls with equal arguments for one, so the token tells apart two jobs in one folder."""
    for name, url in secrets.urls.items():
        conceal(url, name)
    return call("step", {**resources, "work_dir": work_dir}, {"step": str(step), "index": str(index)}).data
