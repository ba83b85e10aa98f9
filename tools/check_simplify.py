"""Check `voxtile simplify` against GUDHI, and its PHAT files against a reducer written here.

usage: check_simplify.py VOXTILE [SCAN.npy ...] [--cases N] [--seed N]

Random arrays (1 to 4 dimensions) and simplicial complexes go through every order of steps, over
Z2, Z3 and Z5. Without --epsilon the diagram must equal GUDHI's; with it, GUDHI's bottleneck
distance must be at most epsilon in every dimension. The middle of each scan is checked likewise.
"""

import argparse
import itertools
import math
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gudhi
import numpy as np
from step_shares import middle_of

Diagram = list[tuple[int, float, float]]
Column = tuple[int, list[int]]

STEPS = ("acyclic", "collapse", "coreduce")
ORDERS = ["none"] + [",".join(order) for length in (1, 2, 3) for order in itertools.permutations(STEPS, length)]
PROJECTIVE_PLANE = ["012", "023", "034", "045", "015", "124", "235", "134", "245", "135"]


@dataclass
class Case:
    """An input file, the flags that describe it, and the same complex in GUDHI."""

    path: Path
    flags: list[str]
    complex: Any

    def diagram(self, field: int) -> Diagram:
        options = {"persistence_dim_max": True} if isinstance(self.complex, gudhi.SimplexTree) else {}
        pairs = self.complex.persistence(homology_coeff_field=field, **options)
        return tidy((dim, birth, death) for dim, (birth, death) in pairs)


def tidy(pairs: Iterable[tuple[int, float, float]]) -> Diagram:
    return sorted((dim, float(birth), float(death)) for dim, birth, death in pairs if birth < death)


def array_case(folder: Path, array: Any, vertices: bool, perseus: bool = False) -> Case:
    path = folder / ("array.txt" if perseus else "array.npy")
    if perseus:
        path.write_text("\n".join(map(str, [array.ndim, *reversed(array.shape), *array.ravel().tolist()])))
    else:
        np.save(path, array)
    cells = {"vertices" if vertices else "top_dimensional_cells": array.astype(float)}
    return Case(path, ["--construction", "v" if vertices else "t"], gudhi.CubicalComplex(**cells))


def random_array(folder: Path, rng: np.random.Generator) -> Case:
    ndim = int(rng.integers(1, 5))
    shape = rng.integers(2, [60, 16, 8, 5][ndim - 1], size=ndim)
    array: Any = rng.integers(0, rng.integers(2, 12), size=shape)
    if rng.random() < 0.4:
        array = np.where(rng.random(shape) < 0.1, np.inf, array + rng.random(shape))
    if rng.random() < 0.5:
        array = np.asfortranarray(array)
    return array_case(folder, array, vertices=rng.random() < 0.5, perseus=rng.random() < 0.3)


def random_simplicial(folder: Path, rng: np.random.Generator) -> Case:
    count, rule = int(rng.integers(6, 16)), str(rng.choice(["given", "top", "vertices"]))
    width = 3 if rng.random() < 0.5 else int(rng.integers(2, 6))
    tops = {tuple(sorted(rng.choice(count, width, replace=False).tolist())) for _ in range(rng.integers(1, 25))}
    if width == 3:
        tops |= {tuple(map(int, triangle)) for triangle in PROJECTIVE_PLANE}
    tree = gudhi.SimplexTree()
    listed: dict[tuple[int, ...], float | None] = {top: float(rng.integers(8)) for top in sorted(tops)}
    for top, value in listed.items():
        tree.insert(top, value)
    if rule != "top":
        for simplex, _ in list(tree.get_simplices()):
            tree.assign_filtration(simplex, float(rng.integers(8)) if rule == "given" or len(simplex) == 1 else 0.0)
        tree.make_filtration_non_decreasing()
        own = {tuple(simplex): value for simplex, value in tree.get_simplices() if rule == "given" or len(simplex) == 1}
        listed = dict.fromkeys(listed) | own
    lines = [
        " ".join(map(str, rng.permutation(simplex))) + ("" if value is None else f" : {value}")
        for simplex, value in listed.items()
    ]
    rng.shuffle(lines)
    path = folder / "list.simplices"
    path.write_text("\n".join(lines))
    return Case(path, ["--filtration", rule], tree)


def read_phat(path: Path) -> Iterator[Column]:
    if path.suffix == ".phat":
        for line in path.read_text().splitlines():
            dim, *rows = map(int, line.split())
            yield dim, rows
        return
    numbers = iter(np.fromfile(path, "<i8").tolist())
    for _ in range(next(numbers)):
        dim, count = next(numbers), next(numbers)
        yield dim, [next(numbers) for _ in range(count)]
    require(next(numbers, None) is None, "bytes follow the last column")


def reduce_phat(path: Path) -> Diagram:
    """The standard algorithm over Z2, in the file's order of columns."""
    columns, values = list(read_phat(path)), [float(word) for word in Path(f"{path}.values").read_text().split()]
    require(len(values) == len(columns) and values == sorted(values), "the values are no filtration of the columns")
    by_pivot: dict[int, set[int]] = {}
    deaths: dict[int, float] = {}
    for index, (dim, rows) in enumerate(columns):
        require(rows == sorted(set(rows)), f"the rows of column {index} do not ascend")
        require(all(row < index and columns[row][0] == dim - 1 for row in rows), f"column {index} has a bad face")
        column = set(rows)
        while column and (pivot := max(column)) in by_pivot:
            column ^= by_pivot[pivot]
        if column:
            by_pivot[pivot], deaths[pivot] = column, values[index]
        else:
            deaths[index] = math.inf
    return tidy((columns[birth][0], values[birth], death) for birth, death in deaths.items())


def bottleneck(a: Diagram, b: Diagram) -> float:
    def part(diagram: Diagram, dim: int) -> Any:
        return np.array([pair[1:] for pair in diagram if pair[0] == dim]).reshape(-1, 2)

    dims = {pair[0] for pair in a + b}
    return max((float(gudhi.bottleneck_distance(part(a, dim), part(b, dim), 0)) for dim in dims), default=0.0)


def require(condition: bool, fault: str) -> None:
    if not condition:
        sys.exit(f"FAILED: {fault}")


def simplify(voxtile: str, *arguments: object) -> Diagram:
    command = [voxtile, "-q", "simplify", *map(str, arguments), "--force", "--pairs", "-"]
    lines = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.splitlines()
    return sorted((int(row[0]), float(row[1]), float(row[2])) for row in (line.split(",") for line in lines[1:]))


def check(voxtile: str, case: Case, name: str, steps: str, field: int, epsilon: float, form: str) -> float:
    """Returns the bottleneck distance under smoothing, as a share of epsilon."""
    expected, matrix = case.diagram(field), case.path.with_name(f"matrix.{form if field == 2 else 'vxc'}")
    for bound in (0, epsilon):
        flags = [*case.flags, "--steps", steps, "--field", str(field), "--epsilon", str(bound)]
        what = f"{name} with {' '.join(flags)}"
        pairs = simplify(voxtile, case.path, *flags, "-o", matrix)
        stored = reduce_phat(matrix) if field == 2 else simplify(voxtile, matrix, "--steps", "none")
        require(stored == pairs, f"{what}: {matrix.name} does not have the pairs that were written")
        require(bound > 0 or pairs == expected, f"{what}: the pairs differ from GUDHI's")
    distance = bottleneck(pairs, expected)
    require(distance <= epsilon, f"{what}: the bottleneck distance is {distance}")
    return distance / epsilon


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("voxtile")
    parser.add_argument("scans", nargs="*", type=Path)
    parser.add_argument("--cases", type=int, default=384)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    if not args.scans:
        print("skipped: scans, since none is given")
    shares = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        plans = itertools.cycle(itertools.product(ORDERS, (2, 3, 5), (random_array, random_simplicial)))
        for index, (steps, field, make) in zip(range(args.cases), plans, strict=False):
            rng = np.random.default_rng([args.seed, index])
            epsilon, form = float(rng.choice([0.5, 1, 2, 3])), str(rng.choice(["phat", "bin"]))
            shares.append(check(args.voxtile, make(folder, rng), f"case {index}", steps, field, epsilon, form))
        for scan in args.scans:
            middle = np.array(middle_of(scan, 20), dtype=float)
            for vertices in (False, True):
                case, epsilon = array_case(folder, middle, vertices), float(middle.std()) / 4 or 1.0
                shares.append(check(args.voxtile, case, scan.name, ",".join(STEPS), 2, epsilon, "phat"))
    require(max(shares) > 0, "smoothing never changed a diagram")
    print(f"{len(shares)} complexes agree with GUDHI; the largest bottleneck distance is {max(shares):.2f} epsilon")


if __name__ == "__main__":
    main()
