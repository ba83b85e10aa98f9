#!/usr/bin/env python3
"""Measure `run` on stores behind a slow server, beside the same stores on the disk, and print a table.

bench_stores.py --edge 1024 --delay 30 [--earlier BINARY]

The server shares this machine's cores. Besides the usual packages, this needs `zarr`.
"""

import argparse
import filecmp
import os
import shutil
import statistics
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from measure import Measured, Voxtile, add_common_arguments, bytes_in, print_table
from servers import Site, environment, serving


def write(name: str, scan: Path) -> Path:
    if name == "NPY":
        return scan
    values, store = np.load(scan, mmap_mode="r"), scan.with_name("store.zarr")
    shutil.rmtree(store, ignore_errors=True)
    array = zarr.create_array(store, shape=values.shape, dtype=values.dtype, **FORMS[name])
    for z in range(0, len(values), 256):
        array[z : z + 256] = values[z : z + 256]
    return store


FORMS: dict[str, dict[str, Any]] = {
    "Zarr 2, chunks of 64³": {"zarr_format": 2, "chunks": (64,) * 3},
    "Zarr 3, shards of 256³ with chunks of 32³": {"chunks": (32,) * 3, "shards": (256,) * 3},
    "NPY": {},
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add_common_arguments(parser)
    parser.add_argument("--edge", type=int, default=1024)
    parser.add_argument("--delay", type=float, default=30, help="milliseconds added to each request")
    parser.add_argument("--earlier", type=Path, help="another build, which reads the local stores too")
    args, kept, rows = parser.parse_args(), environment(), []
    os.environ.clear()
    os.environ.update(kept)
    with tempfile.TemporaryDirectory(dir=args.scratch) as name, serving(Site(Path(name), args.delay / 1000)) as site:
        voxtile, folder = Voxtile(args.voxtile), Path(name)
        scan = voxtile.synth("ct", args.edge, folder)
        for form in FORMS:
            store = write(form, scan)
            os.sync()
            cases = {"local": (voxtile, str(store)), "url": (voxtile, f"http://127.0.0.1:{site.port}/{store.name}")}
            cases |= {"earlier": (Voxtile(args.earlier), str(store))} if args.earlier else {}
            runs: dict[str, list[Measured]] = {case: [] for case in cases}
            for _ in range(args.repeat):
                site.sent.clear()
                for case, (program, volume) in cases.items():
                    runs[case].append(program("run", volume, "-o", folder / f"{case}.npy", "--memory=512M", "--force"))
            assert filecmp.cmp(folder / "local.npy", folder / "url.npy", shallow=False), form
            seconds = {case: statistics.median(run.seconds for run in runs[case]) for case in cases}
            rows.append(
                [
                    form,
                    *(f"{seconds[case]:.1f}" for case in ("local", "url")),
                    f"{seconds['url'] / seconds['local']:.2f}",
                    max(runs["url"], key=lambda run: run.peak_bytes).mebibytes,
                    f"{sum(site.sent) / bytes_in(store):.2f}",
                    f"{seconds['local'] / seconds['earlier']:.2f}" if args.earlier else "",
                ]
            )
    header = ["local s", "by URL s", "÷ local", "peak MiB", "bytes ÷ the store's", "local ÷ the earlier build's"]
    print_table([f"`ct` {args.edge}³", *header], rows)


if __name__ == "__main__":
    main()
