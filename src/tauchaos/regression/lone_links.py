"""The link and the prior of an output that stands alone. Each favours the other, so they are chosen in turns."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.regression.bounds import CLOSE_APPROACHES, TIE_BREAK, Chooser
from tauchaos.regression.family import Family, plain_additive_prior
from tauchaos.regression.kernel import Prior
from tauchaos.regression.learning import FIRST_STEPS, FOLDS, STEPS, Learnt, Solves, adapted, learnt, relearnt
from tauchaos.regression.likelihood import Tuned
from tauchaos.regression.links import Links
from tauchaos.regression.rivals import Candidate

MOST_TURNS = 2
# A false bound hides a tail. So a likelier link may miss the solves so many times as much with one bound fewer,
# with as many, and with one more.
ALLOWED_MISSES = (1.5, 1, 0.25)
# No other link is tried for a fit that misses less than this share of the deviation.
EXACT = 2e-5
# An additive fit is tried for so many inputs, with so many solves for each.
ADDITIVE_INPUTS, SOLVES_PER_INPUT = range(2, 25), 6
# It must cut the misses to this share.
RIVAL_GAIN = 0.7


def _sides(links: Links) -> tuple[bool, bool]:
    return bool(links.below[0]), bool(links.above[0])


def _allowed(links: Links, rival: Links) -> float:
    return float(np.interp(sum(_sides(rival)) - sum(_sides(links)), (-1, 0, 1), ALLOWED_MISSES))


@dataclass(frozen=True)
class LoneOutput:
    """`values` are all of its solves, and `solves` those that the `chooser` judges by."""

    values: Array
    solves: Solves
    chooser: Chooser

    def learnt(self, links: Links, tune: Callable[[Solves], Tuned]) -> tuple[Links, Learnt]:
        """From a first guess. Along poor directions a wave or a bend looks like noise between two bounds."""
        links, tuned = self._likeliest(links, tune)
        priors = learnt(self._linked(links), tuned)
        for _ in range(MOST_TURNS):
            if (missed := self._missed(links, priors)) < EXACT or not (found := self._judged_again(links, priors)):
                break
            if self._missed(*found) > missed * _allowed(links, found[0]):
                break
            links, priors = found
        return links, priors

    def additive_rival(self, links: Links, priors: Learnt) -> tuple[Links, Learnt] | None:
        """If the output is nearly a sum, or on its link's scale a product, of functions of one input each."""
        count, dim = self.solves.nodes.shape
        if dim not in ADDITIVE_INPUTS or count < SOLVES_PER_INPUT * dim:
            return None
        if (missed := self._missed(links, priors)) < EXACT:
            return None
        family = Family(np.full((1, dim), 1 / dim), np.eye(dim), np.ones(dim), is_additive=True)
        prior, tuned = plain_additive_prior(dim), None
        # The link is chosen a second time, under the prior that was tuned for the first.
        for steps in (FIRST_STEPS, STEPS):
            tuned = self._linked(own := self._best_for(prior)).likeliest(family, tuned, steps)
            prior = tuned.prior
        rival = own, (prior, [prior] * FOLDS)
        return rival if self._missed(*rival) < missed * min(_allowed(links, own), RIVAL_GAIN) else None

    def _linked(self, links: Links) -> Solves:
        return replace(self.solves, values=links.forward(self.values[self.chooser.rows]))

    def _missed(self, links: Links, priors: Learnt) -> float:
        return float(Candidate(np.zeros(1), links, self._linked(links), priors).misses()[0])

    def _best_for(self, prior: Prior) -> Links:
        return self.chooser.links(self.values, self.solves.factor(prior), np.zeros(1), CLOSE_APPROACHES)

    def _freer(self, links: Links) -> list[Links]:
        """Without the bound on the side of the long tail, which rests on a few solves."""
        side = "above" if (links.standard(self.values) ** 3).sum() > 0 else "below"
        return [replace(links, **{side: np.zeros(1)}).limited(self.values)] * bool(getattr(links, side)[0])

    def _cost(self, links: Links, tuned: Tuned) -> float:
        log_slopes = links.log_slopes(self.values[self.chooser.rows])
        price = 2 * TIE_BREAK * np.count_nonzero([links.below, links.above]) / len(log_slopes)
        return float(tuned.cost + log_slopes.mean() + price)

    def _likeliest(self, links: Links, tune: Callable[[Solves], Tuned]) -> tuple[Links, Tuned]:
        """Among these `links` and their rivals, each with a prior of its own."""
        if not links.is_bent[0]:
            return links, tune(self._linked(links))
        rivals = [links, *(self._freer(links) if all(_sides(links)) else [])]
        return self._contest(rivals, tune, 2)

    def _contest(self, rivals: list[Links], tune: Callable[[Solves], Tuned], more: int) -> tuple[Links, Tuned]:
        tried: dict[tuple[float, float], tuple[float, Links, Tuned]] = {}
        for is_last in np.arange(more + 1) == more:
            for rival in rivals:
                if (key := (rival.below[0], rival.above[0])) not in tried:
                    tried[key] = self._cost(rival, tuned := tune(self._linked(rival))), rival, tuned
            _, links, tuned = min(tried.values(), key=lambda each: each[0])
            rivals = [] if is_last else [self._best_for(tuned.prior)]
        return links, tuned

    def _judged_again(self, links: Links, priors: Learnt) -> tuple[Links, Learnt] | None:
        """Along the directions that are known by now; nothing if these `links` stay the likeliest."""
        solves, best = self._linked(links), self._best_for(priors[0])
        rivals = [best, *self._freer(links)]
        if priors[0].is_rough:
            rivals.append(Links.straight(self.values).limited(self.values))
        if not (rivals := [each for each in rivals if _sides(each) != _sides(links)]):
            return None
        family = adapted(priors[0], solves)
        found, tuned = self._contest([links, *rivals], lambda each: each.likeliest(family, None, FIRST_STEPS), 1)
        return (
            None if _sides(found) == _sides(links) else (found, relearnt(self._linked(found), tuned, solves, priors[1]))
        )
