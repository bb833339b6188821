"""A group of outputs at one case, given the observations."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.common.named_axes import members
from tauchaos.emulator.emulator import Group
from tauchaos.questions.distributions import RESOLVED, SCORES, Distribution, curve_of, followed, with_replicates
from tauchaos.questions.posterior import Drawn, Posterior, usual_normals
from tauchaos.questions.replicates import CHANCES, tail_doubt
from tauchaos.questions.sample import Proposal, Sample

# A tail is followed along an output's gradient, and along so many of its leading directions.
TAIL_AXES = 6
# The change under a kernel that is so many times wider shows how much rests on the emulator's curvature.
WIDER = 4
# The draws of the process are averaged over so many points.
SOME_POINTS = 512


def _moments(values: Array, weights: Array) -> Array:
    mean = weights @ values
    return np.array([mean, np.sqrt(weights @ (values - mean) ** 2)])


def _local_error(group: Group, drawn: Drawn) -> Array:
    """The error of the fit's mean over the posterior, as a share of its residuals there."""
    at, weights = group.features(x := drawn.x[:SOME_POINTS]), drawn.weights[:SOME_POINTS] + 1e-300
    draws = group.process.draws(at._replace(linear=x @ group.process.draw_linear), group.process.basis(at))
    shared, size = weights @ draws / weights.sum(), np.sqrt(weights @ group.predict(at)[1] ** 2 / weights.sum())
    return np.sqrt((shared**2).mean()) * group.amplitude / (size + 1e-300)


@dataclass(frozen=True)
class Forecast:
    """z = fit − misfits·`coupling` − simulated·`slopes` + `rest`·own, since the outputs' residuals are correlated."""

    posterior: Posterior
    group: Group
    drawn: Drawn
    fit: Array
    coupling: Array
    slopes: Array
    rest: Array
    is_random: bool

    @classmethod
    def of(cls, posterior: Posterior, group: Group, drawn: Drawn) -> "Forecast":
        fit, sizes = group.predict(group.features(drawn.x))
        size, loadings = np.sqrt(drawn.weights @ sizes**2), posterior.loadings
        # A fit that counts failed solves has further rows, at its end.
        coupling = loadings.T @ group.noise.residuals[: len(loadings)] * size
        fit, rest = fit - drawn.misfits @ coupling, np.sqrt(np.maximum(size**2 - (coupling**2).sum(axis=0), 0))
        is_random = bool(posterior.law.latent or group.noise.is_own[0])
        return cls(posterior, group, drawn, fit, coupling, drawn.regression(fit), rest, is_random)

    @cached_property
    def z(self) -> Array:
        return self.fit - self.drawn.simulated @ self.slopes + self.is_random * self.drawn.own * self.rest

    def lone(self, column: int) -> "Forecast":
        own = {name: getattr(self, name)[..., [column]] for name in ("fit", "coupling", "slopes", "rest")}
        return replace(self, group=members(self.group, np.array([column])), **own)

    def at(self, drawn: Drawn) -> "Forecast":
        fit = self.group.predict(self.group.features(drawn.x))[0] - drawn.misfits @ self.coupling
        return replace(self, drawn=drawn, fit=fit)

    @cached_property
    def errors(self) -> Array:
        """Of z's mean and of its deviation."""
        drawn, loadings, weights = self.drawn, self.posterior.loadings, self.drawn.weights
        moments = _moments(self.z, weights)
        wider = replace(drawn, widths=WIDER * np.maximum(drawn.widths, self.posterior.widths))
        # How the mean follows the observations, and so what the residuals of all outputs together do to it.
        gain = (drawn.adjusted(drawn.misfits).T * weights) @ (self.z - moments[0])
        residual = np.hypot(self.rest, np.linalg.norm(loadings @ gain, axis=0))
        witnesses = [_local_error(each, drawn).mean() for each in self.posterior.observations.emulator.groups]
        bias = np.maximum(_local_error(self.group, drawn), sum(witnesses) / max(len(witnesses), 1))
        # The residuals' size, their coupling and their correlation with the fit rest on the half or so of the solves
        # that lie near the posterior.
        estimated = np.sqrt(2 * (len(drawn.widths) + 1) / len(self.group.noise.residuals))
        by_fit = residual * np.array(
            [np.hypot(bias, estimated if self.is_random else 1), np.full(len(bias), estimated)]
        )
        changed = _moments(replace(self, drawn=wider, slopes=wider.regression(self.fit)).z, wider.weights) - moments
        gaps = self.z - moments[0]
        by_sample = drawn.error_of_sums(np.array([gaps, (gaps**2 - moments[1] ** 2) / (2 * moments[1] + 1e-300)]))
        return np.sqrt(by_fit**2 + changed**2 + by_sample**2)

    def moments(self) -> Array:
        """The mean, the deviation and their errors."""
        warp, weights, (shift, stretch) = self.group.warp, self.drawn.weights, self.errors
        (mean, std), found = _moments(self.z, weights), _moments(warp(self.z), weights)
        scores, beyond = (self.z - mean) / (std + 1e-300), self._beyond()
        changes = np.array(
            [_moments(warp(self.z + each), weights) - found for each in (shift, stretch * scores, beyond)]
        )
        changes[1, 1] = np.where(std > 1e-9 * stretch, changes[1, 1], 0)
        return np.r_[found, np.linalg.norm(changes, axis=0)]

    def _beyond(self) -> Array:
        return tail_doubt(self.group, self.z, self.drawn.x @ self.group.process.directions)

    def _tail_axes(self, normals: Array) -> Array:
        """Of a lone output, among the posterior's normal numbers."""
        posterior, group = self.posterior, self.group
        terms = np.c_[group.leading[:, :TAIL_AXES], group.process.linear]
        factor = np.c_[posterior.law.projector(terms)(posterior.position)[1], posterior.proposal.axes]
        factor = posterior.proposal.about(factor.T).T - posterior.proposal.mean[:, None]
        span = np.eye(posterior.dim, len(self.slopes) + 1, -posterior.law.latent)
        span = np.c_[np.pad(factor, [(0, posterior.dim - len(factor)), (0, 0)]), span]
        roots, centred = np.sqrt(self.drawn.weights)[:, None], self.z - self.drawn.weights @ self.z
        gradient = span @ np.linalg.lstsq(roots * (normals @ span), roots * centred, 1e-9)[0]
        return np.linalg.qr(np.c_[gradient, span[:, : min(TAIL_AXES, len(terms.T) - 1)]])[0]

    def tail(self, asked: Mapping[str, Array]) -> tuple[Distribution, Sample, list["Forecast"]]:
        """A lone output's distribution, with the sample that follows it to where it is `asked`, in its parts."""
        normals, parts, weights = usual_normals(self.posterior.dim, len(self.z)), [self], self.drawn.weights
        found = Distribution(
            self.group.warp, curve_of(self.z[:, 0], weights), np.empty((0, 0)), 0, len(weights) ** -0.2
        )
        is_deep = any((np.abs(found.scores(kind, at, found.curve)) > RESOLVED).any() for kind, at in asked.items())
        axes, top = self._tail_axes(normals) if is_deep else np.eye(len(normals.T), 1), self.drawn.log_weights.max()

        def further(points: Array) -> tuple[Array, Array]:
            others = np.random.default_rng(len(parts)).standard_normal((len(points), len(axes)))
            parts.append(self.at(self.posterior.drawn(others + (points - others @ axes) @ axes.T, self.drawn.widths)))
            return parts[-1].z[:, 0], np.exp(np.minimum(parts[-1].drawn.log_weights - top, 30))

        sample = Sample(normals @ axes, (Proposal.widened(len(axes.T), 0),), (len(normals),), self.drawn.factors)
        return *followed(found, further, sample, self.z[:, 0], asked)[:2], parts

    def distributions(self, asked: Mapping[str, Array], with_errors: bool) -> Iterator[Distribution]:
        for column in range(len(self.rest)):
            found, sample, parts = self.lone(column).tail({kind: at for kind, at in asked.items() if kind != "density"})
            if with_errors:
                z, (shift, stretch) = np.concatenate([each.z[:, 0] for each in parts]), self.errors[:, column]
                changes = [shift + 0 * z, stretch * np.interp(z, found.curve, SCORES).clip(-8, 8)]
                changes.append(np.concatenate([each._beyond()[:, 0] for each in parts]))
                found = with_replicates(found, sample, z[:, None] + np.transpose(changes) @ CHANCES[:3])
            yield found
