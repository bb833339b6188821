"""Plainer fits for a group of outputs, judged on the outputs' own scale.

The likelihood favours a logarithm or a flare wherever most solves are near 0, as beside a pulse. Either may then miss
the few solves that make up the moments, or run away beyond them.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.regression.learning import Learnt, Solves
from tauchaos.regression.links import Links
from tauchaos.regression.residuals import SMOOTH
from tauchaos.regression.unsolved import Unsolved

# Below this risk a flare gets no rival.
SAFE_FLARE = 3e-4
# A plainer fit knows less of the tails, so it must cut the risk to this share.
GAIN = 0.7
# But one flare seldom suits all of a group, which drops it unless that raises the risk so many times.
GROUP_LOSS = 1.5
# A fit that all but meets its solves has likely found the model's own growth. So its misses count again, by this power.
EXACTNESS = 0.2


@dataclass(frozen=True)
class Candidate:
    """For some `outputs`, of which `solves` has the values y."""

    outputs: Array
    links: Links
    solves: Solves
    priors: Learnt

    def misses(self) -> Array:
        """Of each output's solves by the others, in their deviations."""
        predicted = self.links.clipped(self.solves.values - self.solves.unseen(self.priors[1]))
        return np.sqrt(np.mean((self.links.unbent(self.solves.values) - self.links.unbent(predicted)) ** 2, axis=0))

    def risk(self, unsolved: Unsolved) -> Array:
        misses, doubt = self.misses(), unsolved.doubt(self.solves, self.priors[0], self.links)
        return np.hypot(misses, doubt) ** (1 - EXACTNESS) * misses**EXACTNESS

    def only(self, columns: Array) -> "Candidate":
        return Candidate(self.outputs[columns], self.links.select(columns), self.solves.columns(columns), self.priors)


def safest(first: Candidate, values: Array, learn: Callable[[Solves], Learnt], unsolved: Unsolved) -> list[Candidate]:
    """They share out the outputs of the `first`, which has the leading rows of these `values`."""
    if not first.priors[0].flare and not first.links.is_bent.any():
        return [first]
    risk, unflared = first.risk(unsolved), replace(first.solves, may_flare=False)
    if first.priors[0].flare and risk.max() > SAFE_FLARE:
        rival = replace(first, solves=unflared, priors=learn(unflared))
        if np.linalg.norm(own := rival.risk(unsolved)) < (GROUP_LOSS if len(risk) > 1 else GAIN) * np.linalg.norm(risk):
            first, risk = rival, own
    if not len(doubted := np.flatnonzero(first.links.is_bent & (risk > SMOOTH))):
        return [first]
    links = Links.straight(values := values[:, doubted]).limited(values)
    solves = replace(unflared, values=links.forward(values[: len(unflared.nodes)]))
    rival = Candidate(first.outputs[doubted], links, solves, learn(solves))
    better = np.flatnonzero(rival.risk(unsolved) < GAIN * risk[doubted])
    shares = first.only(np.delete(np.arange(len(risk)), doubted[better])), rival.only(better)
    return [each for each in shares if len(each.outputs)]
