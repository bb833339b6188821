"""Solves that failed: how many a budget may lose, and whether they bias its statistics."""

from dataclasses import dataclass

import numpy as np

from tauchaos.common.checks import Array, InputError, ModelError
from tauchaos.emulator.emulator import Emulator
from tauchaos.inputs.law import Law
from tauchaos.inputs.named import NamedInputs
from tauchaos.surrogate.budget_design import BudgetDesign

MOST_SHARE = 0.5
MOST_LISTED = 3
LEADING_MODES, SOME_OUTPUTS = 8, 12
# How often failures that strike at random are taken for a cluster.
FALSE_ALARMS = 0.01


@dataclass(frozen=True)
class Failure:
    node: int
    inputs: str
    cause: str
    log: str = ""

    def __str__(self) -> str:
        cause = self.cause.partition("\n")[0].partition(" Its files")[0].partition(" Make the model")[0]
        return f"node {self.node} ({self.inputs}): {cause[:160].rstrip('.')}" + f"; see {self.log}" * bool(self.log)


def checked_share(share: object, budget: object) -> float:
    if isinstance(share, bool) or not isinstance(share, int | float) or not 0 <= share <= MOST_SHARE:
        raise InputError(f"max_failures is {share!r}. Use a share of the solves from 0 to {MOST_SHARE}, such as 0.05.")
    if share and budget is None:
        raise InputError("max_failures needs a budget, since a grid cannot do without any of its nodes. Give one.")
    return float(share)


def listed(failures: list[Failure]) -> list[str]:
    rest = [f"… and {len(failures) - MOST_LISTED:,} more."] if len(failures) > MOST_LISTED else []
    return [*map(str, failures[:MOST_LISTED]), *rest]


def check_allowed(failures: list[Failure], share: float, budget: int) -> None:
    if len(failures) > (allowed := int(share * budget + 1e-9)):
        raise ModelError(
            "\n".join(
                [
                    f"{len(failures):,} solves failed, and max_failures allows {allowed:,} of {budget:,}. "
                    "Mend the model, narrow the ranges, or raise max_failures.",
                    *listed(failures),
                ]
            )
        )


def _quantities(law: Law, emulator: Emulator, design: BudgetDesign) -> dict[str, Array]:
    """What failures could depend on, at every node: unknowns, leading coordinates, and the fit's outputs."""
    x = design.coordinates
    owners = law.owners if isinstance(law, NamedInputs) else {"ξ": slice(law.dim)}
    found = dict(zip(law.ranges if isinstance(law, NamedInputs) else ["τ"], design.positions.T, strict=True))
    for name, own in owners.items():
        columns = x[:, own][:, :LEADING_MODES].T
        found |= {name if len(columns) == 1 else f"mode {i + 1} of {name}": each for i, each in enumerate(columns)}
        found |= {f"the size of {name}": np.linalg.norm(x[:, own], axis=1)}
    fitted = emulator(law.features(x))
    varying = np.flatnonzero(np.ptp(fitted, axis=0))
    return found | {f"the fit of output {i}": fitted[:, i] for i in varying[:: len(varying) // SOME_OUTPUTS + 1]}


def clustering(law: Law, emulator: Emulator, design: BudgetDesign, failures: list[Failure]) -> str | None:
    """Where the failures gather, by a rank test of each quantity at the failed nodes against the others."""
    from scipy.special import ndtri
    from scipy.stats import rankdata

    failed, quantities = [each.node for each in failures], _quantities(law, emulator, design)
    if len(failed) < 2:
        return None
    scores = {}
    for name, values in quantities.items():
        normal = ndtri((rankdata(values) - 0.5) / len(values))
        for sides, each in ((("low", "high"), normal), (("middling", "extreme"), np.abs(normal))):
            spread = each.std() * np.sqrt((1 - len(failed) / len(each)) / len(failed))
            score = (each[failed].mean() - each.mean()) / (spread + 1e-12)
            scores[f"{name} is {sides[int(score > 0)]}"] = abs(score)
    where = max(scores, key=scores.__getitem__)
    return where if scores[where] > -ndtri(FALSE_ALARMS / len(scores) / 2) else None
