#!/usr/bin/env python3
"""Time the links, `invade` and the thickness, and print a table. ROCK.npy is a cube with 0 in its pores.

scale      each of them on a large volume, within a budget
thickness  the thickness of ROCK beside PoreSpy's, on one thread
void       the thickness of mirrored copies of ROCK, with and without a void
flow       the permeability of ROCK through our network and through PoreSpy's, on the same labels
"""

import argparse
import os
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from measure import Voxtile, add_common_arguments, print_table


def scale(args: argparse.Namespace, voxtile: Voxtile) -> None:
    voxtile.synth("ct", args.edge, Path()).rename("scan.npy")
    segment = "segment distance.npy --threshold 0 --min-persistence 1 -o out.npy"
    groups = [
        ["segment scan.npy --min-persistence 3000 -o out.npy", "+ --links k.parquet"],
        ["segment scan.npy --min-persistence 0 -o out.npy", "+ --links k.parquet --table t.parquet"],
        ["convert scan.npy --gaussian 1 --signed-distance otsu -o distance.npy"],
        [segment, "+ --links k.parquet", "+ --min-voxels 100 --table t.parquet --measure scan.npy --network n.csv"],
        ["invade distance.npy --from z0 --threshold 0", "+ -o levels.npy"],
        ["convert levels.npy --thickness below --histogram h.csv"],
    ]
    rows = []
    for group in groups:
        lines = [group[0], *(group[0] + more[1:] for more in group[1:])]
        runs = []
        for line in lines:
            runs.append(voxtile(*line.split(), "--memory", args.memory))
            for path in Path().iterdir():
                if path.name not in ("scan.npy", "distance.npy", "levels.npy"):
                    path.unlink()
        for name, run in zip(group, runs, strict=True):
            ratio = f"{run.cpu_seconds / runs[0].cpu_seconds:.2f}" * (run is not runs[0])
            rows.append([f"`{name}`", f"{run.seconds:.0f}", f"{run.cpu_seconds:.0f}", ratio, run.mebibytes])
            print(*rows[-1], flush=True)
    print_table([f"`ct` {args.edge}³, `--memory {args.memory}`", "s", "CPU s", "÷ without", "peak MiB"], rows)


def thickness(args: argparse.Namespace, voxtile: Voxtile) -> None:
    os.environ["NUMBA_NUM_THREADS"] = "1"
    import porespy

    porespy.settings.ncores = 1
    pores = np.load(args.rock) == 0
    line = ["convert", args.rock, "--signed-distance", "0.5", "--thickness", "below", "-o", "t.npy", "--force"]
    ours = min(voxtile(*line, "--threads", "1").seconds for _ in range(args.repeat))
    radii = np.load("t.npy")[pores] / 2
    rows = [["voxtile", f"{ours:.2f}", "", str(len(np.unique(radii))), f"{radii.mean():.2f}"]]
    for method in ("bf", "dt", "legacy"):
        # This has Numba compile its code, which is not timed.
        porespy.filters.local_thickness(pores[:40, :40, :40].copy(), method=method)
        begun = time.perf_counter()
        radii = porespy.filters.local_thickness(pores, method=method)[pores]
        theirs = time.perf_counter() - begun
        figures = [f"{theirs:.2f}", f"{theirs / ours:.1f}", str(len(np.unique(radii))), f"{radii.mean():.2f}"]
        rows.append([f"PoreSpy {porespy.__version__}, `{method}`", *figures])
    print_table([f"`{args.rock.stem}`", "s", "× time", "distinct radii", "mean radius"], rows)


def void(args: argparse.Namespace, voxtile: Voxtile) -> None:
    rock, rows = np.load(args.rock), []
    for edge, radius in [(384, 0), (384, 150), (768, 0), (768, 300)]:
        volume = np.pad(rock, (0, edge - len(rock)), "symmetric")
        squares = (np.arange(edge) - edge // 2) ** 2
        for plane, square in zip(volume, squares, strict=True):
            plane[square + squares[:, None] + squares < radius**2] = 0
        np.save("v.npy", volume)
        line = "convert v.npy --signed-distance 0.5 --thickness below -o t.npy --force"
        run = voxtile(*line.split(), "--memory", args.memory)
        figures = [f"{run.cpu_seconds:.1f}", f"{run.cpu_seconds / volume.size * 1e9:.0f}", run.mebibytes]
        rows.append([f"{edge}³", str(radius or "none"), *figures])
    print_table(["rock", "the void's radius", "CPU s", "ns a voxel", "peak MiB"], rows)


def flow(args: argparse.Namespace, voxtile: Voxtile) -> None:
    import openpnm as op
    import porespy
    from flow import permeability

    size, edge = args.voxel_size, len(np.load(args.rock))
    voxtile("convert", args.rock, "--signed-distance", "0.5", "--voxel-size", f"{size}um", "-o", "d.nrrd")
    networks: dict[str, Any] = {}
    for construction in "vt":
        line = "segment d.nrrd --threshold 0 -o l.npy --network n.csv --force --construction"
        voxtile(*line.split(), construction, "--min-persistence", str(size))
        ours = dict(op.io.network_from_csv("n.csv"))
        theirs = porespy.networks.regions_to_network(np.load("l.npy"), voxel_size=size)
        theirs |= {name: values for name, values in ours.items() if name.endswith(("min", "max"))}
        links = {tuple(ends): link for link, ends in enumerate(ours["throat.conns"])}
        shared = [links[tuple(ends)] for ends in theirs["throat.conns"]]
        wider = theirs | {"throat.inscribed_diameter": ours["throat.inscribed_diameter"][shared]}
        names = ["voxtile", "`regions_to_network`", "that with our throats' diameters"]
        networks |= {
            f"{construction.upper()}: {name}": net for name, net in zip(names, [ours, theirs, wider], strict=True)
        }
    rows = []
    for name, arrays in networks.items():
        darcies = []
        for axis in "zyx":
            network = op.network.Network()
            network.update(
                {key: values.copy() for key, values in arrays.items() if key.startswith(("pore.", "throat."))}
            )
            darcies.append(permeability(network, axis, edge * size, (edge * size) ** 2) / 0.9869)
        counts = [len(arrays[key]) for key in ("pore.coords", "throat.conns")]
        diameter = arrays["throat.inscribed_diameter"].mean()
        rows.append(
            [
                name,
                *(f"{count:,}" for count in counts),
                f"{diameter:.1f}",
                *(f"{1000 * darcy:.0f}" for darcy in darcies),
            ]
        )
    print_table([f"`{args.rock.stem}`", "pores", "throats", "their mean diameter, µm", "z, mD", "y", "x"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parts = {part.__name__: part for part in (scale, thickness, void, flow)}
    parser.add_argument("part", choices=parts)
    parser.add_argument("rock", nargs="?", type=lambda name: Path(name).resolve())
    parser.add_argument("--edge", type=int, default=1024)
    parser.add_argument("--memory", default="512M")
    parser.add_argument("--voxel-size", type=float, default=5.345, help="in µm")
    add_common_arguments(parser)
    args = parser.parse_args()
    voxtile = Voxtile(args.voxtile.resolve())
    with tempfile.TemporaryDirectory(dir=args.scratch and args.scratch.resolve()) as folder:
        os.chdir(folder)
        parts[args.part](args, voxtile)


if __name__ == "__main__":
    main()
