"""The fits of all groups of outputs, with residuals that they have not seen."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.regression.company import Company
from tauchaos.regression.floors import held_down, uncut
from tauchaos.regression.inner import OUTERMOST, inner_fits
from tauchaos.regression.jumps import find_jump
from tauchaos.regression.kernel import Prior
from tauchaos.regression.learning import Learnt, Solves, first_prior, learnt
from tauchaos.regression.links import Links
from tauchaos.regression.part import KernelPart
from tauchaos.regression.posterior import Belief
from tauchaos.regression.residuals import SMOOTH

# A prior is learnt from at most so many solves, and then serves all.
LEARNING_SOLVES = 768
# A jump, or a fit beneath a floor, must cut the residuals to this share.
JUMP_GAIN, FLOOR_GAIN = 0.4, 0.7


@dataclass
class Groups:
    """A constant output is in no part.

    `residuals` has each solve's y minus its prediction by the others. `gain` is the factor by which the second half
    of the solves shrank each output's residuals. `inner` has each part's inner fits, if any, and `beliefs`
    has what it was made from.
    """

    links: Links
    residuals: Array
    gain: Array
    company: Company
    parts: list[KernelPart] = field(default_factory=list)
    inner: list[list[KernelPart]] = field(default_factory=list)
    beliefs: list[Belief] = field(default_factory=list)

    def add(self, outputs: Array, solves: Solves, prior: Prior, by_fold: list[Prior], jumps: Array | int = 0) -> Array:
        """Returns the residuals of these `solves`."""
        factor = solves.factor(prior)
        self.parts.append(KernelPart.of(outputs, prior, solves.nodes, solves.spread, factor.solve(solves.values)))
        residuals, half = factor.left_out(solves.values, solves.numbers), slice(len(solves.nodes) // 2)
        self.gain[outputs] = norm_ratio(solves.rows(half).left_out(prior), residuals[half])
        if any(each is not prior for each in by_fold):
            early = solves.rows(slice(LEARNING_SOLVES))
            unseen = early.unseen(by_fold)
            if len(unseen) < len(residuals):
                # Only the early solves are flattered, by a factor that shows among themselves.
                unseen = residuals[: len(unseen)] * np.maximum(norm_ratio(unseen, early.left_out(prior)), 1)
            residuals[: len(unseen)] = unseen
        whole = solves.values + jumps
        standard = self.links.select(outputs).unbent(whole)
        self.inner.append(inner_fits(self.parts[-1], solves, prior, standard) if by_fold else [])
        residuals = whole - self.links.select(outputs).clipped(whole - residuals)
        self.beliefs.append(Belief(prior, solves, residuals))
        return residuals

    def relinked(self, output: Array, links: Links, solves: Solves, values: Array) -> Solves:
        """Gives the output these `links`, and returns its `solves` on their scale."""
        self.links.put(output, links)
        return replace(solves, values=links.forward(values))

    def held_by(self, company: Company, values: Array) -> "Groups":
        """With the fits cut off at the ends of that `company`."""
        company = company.where_needed(self.links, values, self.residuals)
        links, predicted = self.links.within(company.ends), self.links.forward(values) - self.residuals
        moves = (predicted - links.clipped(predicted)) * np.isfinite(company.ends).any(axis=0)
        return replace(self, links=links, residuals=self.residuals + moves, company=company)

    def try_floor(self, output: Array, solves: Solves, prior: Prior, learn: Callable[[Solves], Learnt]) -> bool:
        """Adds one output's fit that passes beneath its floor, if that leaves far less than this `prior` does."""
        if not (found := uncut(solves, links := self.links.select(output), learn)):
            return False
        plain = solves.values - links.clipped(solves.values - solves.left_out(prior))
        if norm_ratio(found.residuals, plain)[0] > FLOOR_GAIN:
            return False
        found.residuals[found.used] = self.add(output, solves.rows(found.used), *found.priors)
        self.residuals[:, output] = found.residuals
        jump = held_down(self.parts[-1], solves, found.used, links)
        self.parts[-1], *self.inner[-1] = (
            part.padded(found.used, solves.nodes).with_jump(*jump) for part in (self.parts[-1], *self.inner[-1])
        )
        return True

    def try_jump(self, output: Array, solves: Solves, values: Array, prior: Prior, runs: list[slice]) -> bool:
        """Adds one output's fit with a jump, if that leaves far less than this `prior` does of its `solves`."""
        early, rank = slice(LEARNING_SOLVES), prior.directions.shape[1]
        left = norm_ratio(misses := solves.rows(early).left_out(prior), solves.values[early] - solves.values.mean())
        # A sharp kernel along one direction misses only the two solves beside a jump.
        is_smooth = left[0] < SMOOTH and np.abs(misses).max() < 5 * SMOOTH * solves.values.std()
        # A jump has one size only on the output's own scale.
        links = Links.straight(values).limited(values)
        solves = replace(solves, values=links.forward(values))
        if is_smooth or not (jump := find_jump(solves, prior)) or abs(jump.size) < 2 * left[0]:
            return False
        rounds = []
        for _ in range(2):
            rest = jump.removed(solves).rows(early)
            priors = learnt(rest, first_prior(rest, runs, rank))
            jump = jump.refined(solves, priors[0])
            rounds.append((np.linalg.norm(jump.removed(solves).left_out(priors[0])), jump, priors))
        misfit, jump, priors = min(rounds, key=lambda each: each[0])
        if misfit > JUMP_GAIN * left[0] * np.sqrt(len(solves.nodes)):
            return False
        self.links.put(output, links)
        self.residuals[:, output] = self.add(output, jump.removed(solves), *priors, jump.size * jump.sides[:, None])
        self.parts[-1] = self.parts[-1].with_jump(jump.normal, jump.threshold, jump.size)
        # The true place is anywhere within the play, so on average half of it away.
        moved = jump.threshold - np.copysign(jump.least_play(solves) / 2, jump.threshold)
        self.inner[-1] = [
            part.with_jump(jump.normal, moved if kind == OUTERMOST else jump.threshold, jump.size)
            for kind, part in enumerate(self.inner[-1])
        ]
        return True


def norm_ratio(above: Array, below: Array) -> Array:
    return np.linalg.norm(above, axis=0) / (np.linalg.norm(below, axis=0) + 1e-150)
