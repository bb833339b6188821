"""From the solves to groups of like outputs, and to the link and the prior that suit each."""

from functools import cache, partial

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.inputs.law import Law
from tauchaos.regression.bounds import Chooser, natural_bounds
from tauchaos.regression.company import Company
from tauchaos.regression.design import BudgetDesign
from tauchaos.regression.groups import LEARNING_SOLVES, Groups, norm_ratio
from tauchaos.regression.kernel import Prior
from tauchaos.regression.learning import STEPS, Learnt, Solves, first_prior, learnt
from tauchaos.regression.likeness import MOST_GROUPS, clusters, lone_outputs
from tauchaos.regression.links import Links
from tauchaos.regression.lone_links import LoneOutput
from tauchaos.regression.rivals import Candidate, safest
from tauchaos.regression.unsolved import Unsolved

# With fewer solves for each input, many outputs gain nothing from smaller groups or from adapted directions.
SOLVES_PER_INPUT = 4
# A prior is learnt from at most so many outputs, and then serves all.
LEARNING_OUTPUTS = 32
# Outputs are told apart by the share of their deviation that the first fit leaves: exact, smooth or rough.
ROUGHNESS = (0.003, 0.45)
EARLY = slice(LEARNING_SOLVES)


def _witnesses(solves: Solves) -> Solves:
    count = solves.values.shape[1]
    return solves.rows(EARLY).columns(np.linspace(0, count - 1, min(count, LEARNING_OUTPUTS)).astype(int))


def _split(solves: Solves, prior: Prior, is_bent: Array, most: int) -> list[Array]:
    """Groups by roughness and link, and then by correlation until there are `most`."""
    shares = norm_ratio(solves.left_out(prior), solves.values - solves.values.mean(axis=0))
    kinds = 2 * np.digitize(shares, ROUGHNESS) + is_bent
    members = [np.flatnonzero(kinds == kind) for kind in np.unique(kinds)]
    sizes, counts = np.array([len(each) for each in members]), np.ones(len(members), dtype=int)
    while counts.sum() < min(most, len(kinds)):
        counts[((sizes - counts) / counts).argmax()] += 1
    labelled = [(each, clusters(solves.values[:, each], n)) for each, n in zip(members, counts, strict=True)]
    return [each[labels == label] for each, labels in labelled for label in np.unique(labels)]


def fitted_groups(law: Law, design: BudgetDesign, values: Array, most_bend: float) -> Groups:
    links, nodes = Links.straight(values), law.features(design.coordinates)
    found = Groups(links, np.zeros(values.shape), np.ones(values.shape[1]), Company.of(values, np.arange(0)))
    if not len(varying := np.flatnonzero(links.scale)):
        return found
    solves_of = partial(Solves, nodes, law.spread(design.positions) * (design.numbers > 0), numbers=design.numbers)
    tune = partial(first_prior, runs=law.runs, rank=int(np.clip(len(nodes) // 8, 24, 96)))
    solves, unsolved = solves_of(links.forward(values)), cache(partial(Unsolved.of, law))
    shared = tune(_witnesses(solves.rows(EARLY).columns(varying)))
    loners = varying[lone_outputs(solves.values[EARLY, varying])]
    chooser = Chooser(natural_bounds(values, varying, loners), EARLY, most_bend)
    found.links = links = chooser.links(values, solves.rows(EARLY).factor(shared.prior), loners)
    solves, groups = solves_of(links.forward(values)), list(loners[:, None])
    is_scarce = len(nodes[EARLY]) < SOLVES_PER_INPUT * nodes.shape[1]
    if len(others := np.setdiff1d(varying, loners)):
        found.company = Company.of(values, others, links.is_bent)
        most = 1 if is_scarce else MOST_GROUPS - len(loners)
        alike = _split(solves.rows(EARLY).columns(others), shared.prior, links.is_bent[others], most)
        groups += [others[each] for each in alike]
    is_whole = len(groups) == 1 and not links.is_bent.any()

    def learn(some: Solves) -> Learnt:
        return learnt(some := _witnesses(some), tune(some))

    def add(chosen: Candidate, lone: LoneOutput | None) -> None:
        outputs, priors = chosen.outputs, chosen.priors
        own = found.relinked(outputs, chosen.links, solves, values[:, outputs])
        if len(outputs) == 1 and (
            found.try_floor(outputs, own, priors[0], learn)
            or found.try_jump(outputs, own, values[:, outputs], priors[0], law.runs)
        ):
            return
        if lone and (rival := lone.additive_rival(chosen.links, priors)):
            own, priors = found.relinked(outputs, rival[0], own, lone.values), rival[1]
        found.residuals[:, outputs] = found.add(outputs, own, *priors)

    for outputs in groups:
        own, link = solves.columns(outputs), links.select(outputs)
        if is_scarce and len(outputs) > LEARNING_OUTPUTS:
            tuned = shared if is_whole else _witnesses(own).likeliest(shared.family, shared, STEPS)
            found.residuals[:, outputs] = found.add(outputs, own, tuned.prior, [])
            continue
        if lone := LoneOutput(values[:, outputs], own.rows(EARLY), chooser) if outputs[0] in loners else None:
            link, priors = lone.learnt(link, tune)
            own = solves_of(link.forward(lone.values))
        else:
            priors = learnt(_witnesses(own), shared) if is_whole else learn(own)
        for chosen in safest(Candidate(outputs, link, own.rows(EARLY), priors), values[:, outputs], learn, unsolved()):
            add(chosen, lone)
    return found
