"""N5, as TensorStore writes it."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import tensorstore

from .common import ALL, CHANNEL, VOXEL, Array, Case, Writer, among, chunk_of


def n5(compression: dict[str, Any], arrange: Callable[[Array], Array] = np.transpose, **attributes: Any) -> Writer:
    """TensorStore's first axis is N5's fastest, which is x unless it has another name."""

    def write(path: Path, a: Array) -> None:
        data = arrange(a)
        metadata = {"compression": compression, "blockSize": chunk_of(data), **attributes}
        spec = {"driver": "n5", "kvstore": {"driver": "file", "path": str(path.resolve())}, "metadata": metadata}
        dtype = tensorstore.dtype(data.dtype.name)
        tensorstore.open(spec, create=True, dtype=dtype, shape=data.shape).result().write(data).result()

    return write


def pyramid(path: Path, a: Array) -> None:
    """As the N5 Viewer has it: the group states the voxel size."""
    n5(GZIP)(path / "scan/s0", a)
    n5(GZIP, downsamplingFactors=[2, 2, 2])(path / "scan/s1", a[::2, ::2, ::2])
    (path / "attributes.json").write_text(json.dumps({"n5": "2.5.1"}))
    size = {"pixelResolution": {"dimensions": VOXEL[::-1], "unit": "um"}}
    (path / "scan/attributes.json").write_text(json.dumps(size))


GZIP = {"type": "gzip"}
BLOSC = {"type": "blosc", "cname": "lz4", "clevel": 5, "shuffle": 1}
COSEM = {"axes": list("zyx"), "scale": VOXEL, "translate": [0, 0, 0], "units": ["um"] * 3}

CASES = [
    Case("gzip.n5", n5(GZIP), ALL, fixture=True),
    *(Case(f"{name}.n5", n5({"type": name})) for name in ("raw", "bzip2", "xz", "zstd")),
    Case("zlib.n5", n5({"type": "gzip", "useZlib": True})),
    Case("blosc.n5", n5(BLOSC)),
    Case("sized.n5", n5(GZIP, axes=list("xyz"), resolution=VOXEL[::-1], units=["um"] * 3), has_voxel_size=True),
    Case("cosem.n5", n5(GZIP, transform=COSEM), has_voxel_size=True),
    Case("channels.n5", n5(GZIP, lambda a: among(a).T, axes=list("xyzc")), options=CHANNEL),
    Case("pyramid.n5", pyramid, has_voxel_size=True),
]
