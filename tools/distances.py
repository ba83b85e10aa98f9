"""The three distances by GUDHI, between arrays of births and deaths."""

import gudhi
import numpy as np
from gudhi.representations import SlicedWassersteinDistance
from gudhi.wasserstein import wasserstein_distance
from oracle import Array


def by_gudhi(metric: str, a: Array, b: Array, order: float = 1, directions: int = 10) -> float:
    """Births must lie below deaths."""
    if metric == "bottleneck":
        return float(gudhi.bottleneck_distance(a, b, 0))
    if metric == "wasserstein":
        return float(wasserstein_distance(a, b, order=order, internal_p=np.inf))
    a, b = (points[np.isfinite(points).all(axis=1)] for points in (a, b))
    return float(SlicedWassersteinDistance(num_directions=directions)(a, b))


def diagram(pairs: Array, dim: int) -> Array:
    """The points of one dimension. A superlevel result is negated."""
    points: Array = pairs[pairs[:, 0] == dim, 1:3]
    return -points if (points[:, 0] > points[:, 1]).any() else points
