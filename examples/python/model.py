"""The time that a wave takes to reach each depth, through layers of uncertain speed."""

import numpy as np

THICKNESS = 0.05


def travel_time(log_speed: np.ndarray) -> np.ndarray:
    """A row of layers for each sample in, a row of times for each sample out."""
    return THICKNESS * np.cumsum(np.exp(-log_speed), axis=1)
