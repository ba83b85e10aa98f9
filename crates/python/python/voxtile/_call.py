"""One call of the native module. Its work runs on other threads, and all that needs Python is done on this one."""

from __future__ import annotations

import atexit
import logging
import os
import time
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ._arrays import PART, as_rows, as_volume, release_pages
from ._axes import compare_axes
from ._keywords import GROUPS
from ._lazy import Lazy, OtherSign, is_lazy
from ._native import Job, log_lines
from ._options import as_text, path
from ._overwrite import check_output
from ._progress import Progress

READING = {option.keyword for option in GROUPS["ReadOptions"]} - {"voxel_size"}
NEEDED = ("volume", "pairs")
OUTPUTS = {"output", "table", "links", "network", "histogram"}
TAKE_LISTS = {"distance", "summary_table", "betti", "plot", "image", "landscape", "map"}
LOGGER = logging.getLogger("voxtile")
RUNNING: set[Job] = set()


class Results(NamedTuple):
    """What a call gives. `array` is None if there is an output, and a volume has as many axes as the input."""

    array: Any
    table: dict[str, Any]
    links: dict[str, Any]
    data: bytes


def call(command: str, keywords: Mapping[str, Any], words: dict[str, str] | None = None, **given: Any) -> Results:
    """Runs a command. `given` has its inputs and its paths, and `words` are options outside the table."""
    options = dict(keywords)
    given.update(
        mask=options.pop("mask", None), pixels=options.pop("pixels", None), work_dir=options.pop("work_dir", None)
    )
    if command in TAKE_LISTS and is_list(given["pairs"]):
        words = {**(words or {}), "list": str(len(given["pairs"]))}
        given.update({f"pairs[{index}]": pairs for index, pairs in enumerate(given.pop("pairs"))})
    arguments = {
        name: _argument(name, value) for name, value in given.items() if value is not None or name.startswith(NEEDED)
    }
    rank = 3
    if not isinstance(arguments.get("volume", ""), str):
        rank = len(given["volume"].shape)
        for keyword in (keyword for keyword in READING.intersection(options) if options[keyword] is not None):
            raise ValueError(f"{keyword} says how to read a file, but the volume is an array")
    compare_axes(arguments)
    texts = {**as_text(options, rank, is_strict=command == "run"), **(words or {})}
    if texts.get("force") == "true":
        for output in arguments.keys() & OUTPUTS:
            check_output(arguments[output], [given[name] for name in arguments if not isinstance(arguments[name], str)])
    if "work_dir" in arguments and command not in ("run", "plan", "step", "forget") and "shards" not in texts:
        if "://" in arguments["work_dir"]:
            raise ValueError("voxtile writes to no URL; give a local folder as `work_dir`")
        os.makedirs(arguments["work_dir"], exist_ok=True)

    while True:
        try:
            numbers, tables, data = _watch(Job(command, texts, arguments), arguments)
            break
        except OtherSign:
            LOGGER.info("an array's values need the other sign, so the work begins again")
    array = None if "output" in arguments and command != "simplify" else np.asarray(numbers)
    if array is not None and array.ndim == 3 and command in ("convert", "segment", "denoise", "invade"):
        array = array.reshape(array.shape[3 - rank :])
    table, links = ({name: np.asarray(column) for name, column in columns} for columns in tables)
    return Results(array, table, links, data)


def is_list(pairs: Any) -> bool:
    """Whether these are several results, and not the rows of one."""
    return isinstance(pairs, (list, tuple)) and (
        not pairs or isinstance(pairs[0], (str, os.PathLike)) or np.ndim(pairs[0]) == 2
    )


def _argument(name: str, value: Any) -> Any:
    """An input or a path, as the native module takes it."""
    if isinstance(value, (str, os.PathLike)) or not name.startswith(
        ("volume", "mask", "measure", "labels", "pixels", "pairs")
    ):
        return path(name, value)
    if name.startswith("pairs"):
        return as_rows(value)
    if isinstance(value, np.ndarray):
        if value.dtype.char != "e" or np.ma.isMaskedArray(value):
            return as_volume(name, value)
        return as_volume(name, value.astype("float32")) if value.size <= PART else Lazy(name, value)
    if is_lazy(value):
        return Lazy(name, value)
    raise TypeError(f"{name} is a {type(value).__name__}; give its file's path, or numpy.asarray({name})")


def _watch(job: Job, arguments: dict[str, Any]) -> tuple[Any, list[list[tuple[str, Any]]], bytes]:
    """Serves a job until it ends. An exception, like that of Ctrl-C, stops it."""
    progress = Progress()
    try:
        RUNNING.add(job)
        while (boxes := job.wait()) is not None:
            for name, start, end in boxes:
                job.supply(arguments[name](start, end))
            for array in arguments.values():
                release_pages(array)
            _forward_log()
            progress.update(job.progress())
        return job.results()
    except BaseException:
        _end(job)
        raise
    finally:
        RUNNING.discard(job)
        progress.clear()
        _forward_log()


def _end(job: Job, seconds: float = float("inf")) -> None:
    """Stops a job, and waits while it saves its work or removes its scratch files."""
    job.stop()
    deadline = time.monotonic() + seconds
    while job.wait() is not None and time.monotonic() < deadline:
        pass


@atexit.register
def _end_all() -> None:
    """The jobs of daemon threads would leave their scratch files behind. After a fork they never end."""
    for job in RUNNING.copy():
        _end(job, 5)


def _forward_log() -> None:
    for is_warning, line in log_lines():
        LOGGER.log(logging.WARNING if is_warning else logging.INFO, line)
