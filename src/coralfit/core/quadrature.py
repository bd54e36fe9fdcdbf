"""Nodes and weights for averages over a standard exponential."""

import numpy as np


def exponential_nodes(lower: float, upper: float, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the trapezoid rule in the variable's log, from ln x = `lower` to `upper`."""
    nodes = np.exp(np.linspace(lower, upper, count))
    return nodes, nodes * np.exp(-nodes) / (nodes @ np.exp(-nodes))
