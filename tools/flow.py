"""The permeability of a pore network, by OpenPNM."""

from typing import Any

import numpy as np
import openpnm as op
from scipy.sparse.csgraph import connected_components


def permeability(network: Any, axis: str, length: float, area: float) -> float:
    """Between the pores on the two faces of an axis, with each throat a pipe of its inscribed diameter and total length.

    It is in the square of the network's unit. The network loses the pores that do not carry the flow.
    """
    # OpenPNM reads these as floats if there are fewer throats than pores.
    network["throat.conns"] = network["throat.conns"].astype(int)
    ends = [f"pore.{axis}min", f"pore.{axis}max"]
    clusters = connected_components(network.create_adjacency_matrix(fmt="csr"), directed=False)[1]
    spanning = np.intersect1d(*(clusters[network[end]] for end in ends))
    op.topotools.trim(network, pores=np.flatnonzero(~np.isin(clusters, spanning)))
    water = op.phase.Phase(network=network)
    diameter = network["throat.inscribed_diameter"]
    water["throat.hydraulic_conductance"] = np.pi * diameter**4 / (128 * network["throat.total_length"])
    flow = op.algorithms.StokesFlow(network=network, phase=water)
    flow.set_value_BC(pores=network[ends[0]], values=1)
    flow.set_value_BC(pores=network[ends[1]], values=0)
    flow.run(solver=op.solvers.ScipySpsolve())
    return float(flow.rate(pores=network[ends[0]])[0] * length / area)
