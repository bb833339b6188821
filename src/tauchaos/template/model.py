"""Steady heat flow along a rod, held at 0 on the left and 1 on the right. Put your own solver here."""

import numpy as np


def solve(conductivity: np.ndarray) -> np.ndarray:
    """One sample of the field, a value for each row of points.csv, gives one array of outputs."""
    resistance = 1 / conductivity
    return (np.cumsum(resistance) - resistance / 2) / resistance.sum()
