"""Side-by-side timing within one run."""

from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Row:
    """`ours` and `peer` are in `unit`. The `target`, if any, is on peer/ours, or with `at_most` on ours/peer."""

    work: str
    beside: str
    ours: float
    peer: float
    target: float | None
    difference: float | None = None
    allowed: float = 0
    at_most: bool = False
    unit: str = "s"

    @property
    def ratio(self) -> float:
        return self.ours / self.peer if self.at_most else self.peer / self.ours

    @property
    def holds(self) -> bool:
        agrees = self.difference is None or self.difference <= self.allowed
        if self.target is None:
            return agrees
        return agrees and (self.ratio <= self.target if self.at_most else self.ratio >= self.target)

    def __str__(self) -> str:
        difference = "" if self.difference is None else f"{self.difference:.0e}"
        ours, peer = (
            f"{1e3 * x:.3g} ms" if self.unit == "s" and x < 1 else f"{x:.3g} {self.unit}"
            for x in (self.ours, self.peer)
        )
        bound = "" if self.target is None else f"{'≤' if self.at_most else '≥'} {self.target:g}"
        target = bound + " MISSED" * (not self.holds)
        return f"| {self.work} | {self.beside} | {ours} | {peer} | {self.ratio:.3g} | {target} | {difference} |"


def best_of(work: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
    """The shortest time, which leaves out compilation and other programs' noise, and the result."""
    times = []
    for _ in range(repeats):
        began = perf_counter()
        result = work()
        times.append(perf_counter() - began)
    return min(times), result


def gap(ours: Any, theirs: Any) -> float:
    return float(np.abs(np.subtract(ours, theirs)).max() / np.abs(theirs).max())
