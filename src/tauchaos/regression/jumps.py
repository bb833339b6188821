"""A jump of one output across a plane. A kernel would smear it, and miss how often a small σ reaches it."""

from dataclasses import dataclass, replace

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.regression.kernel import Prior
from tauchaos.regression.learning import Solves

# With many inputs the search is dear, so it waits for more solves for each.
INPUTS, SOLVES_PER_INPUT = (75, 200), (3, 8)
FEWEST_ON_A_SIDE = 6
PLACES_TRIED = 40
NEAR = 0.4
WALK = 4000
# Places and width, in deviations of the solves along a direction.
BUMPS, BUMP_WIDTH = np.linspace(-3, 3, 5), 1.5


@dataclass(frozen=True)
class Jump:
    """The output gains `size` where x·normal > threshold. The solves allow that threshold to move by `play`.

    `sides` has each solve's share of the jump.
    """

    normal: Array
    threshold: float
    play: float
    size: float
    sides: Array

    def removed(self, solves: Solves) -> Solves:
        return replace(solves, values=solves.values - self.size * self.sides[:, None])

    def least_play(self, solves: Solves) -> float:
        """A normal that is a little off can close the gap by chance, so half the usual gap counts at least."""
        distances = np.sort(np.abs(solves.nodes @ self.normal - self.threshold))
        return max(self.play, float(distances[2 * FEWEST_ON_A_SIDE - 1]) / (2 * FEWEST_ON_A_SIDE))

    def refined(self, solves: Solves, prior: Prior) -> "Jump":
        """With the size that is likeliest under this prior, and along its main direction if the solves allow that."""
        factor = solves.factor(prior)
        dual = factor.solve(self.sides)
        found = replace(self, size=float(dual @ solves.values[:, 0] / (dual @ self.sides)))
        gradient = prior.linear * (solves.nodes.T @ factor.solve(found.removed(solves).values[:, 0]))
        for along in map(_unit, (gradient, _strongest(prior)[:, 0])):
            along *= np.sign(along @ self.normal) or 1
            low, high = (solves.nodes[self.sides < 1] @ along).max(), (solves.nodes[self.sides > 0] @ along).min()
            if low <= high and along.any():
                return replace(found, normal=along, threshold=(low + high) / 2, play=(high - low) / 2)
        return found


def _unit(vector: Array) -> Array:
    return vector / (np.linalg.norm(vector) + 1e-300)


def _strongest(prior: Prior) -> Array:
    return prior.directions[:, np.argsort(-np.linalg.norm(prior.directions, axis=0))[:2]]


def _plane(rows: Array, sides: Array, near: Array) -> tuple[Array, float, float] | None:
    """The mean of all planes that part the sides, by a random walk among them. `rows` are (x, −1), scaled."""
    from scipy.linalg import null_space
    from scipy.optimize import linprog

    # A centre with half the jump lies on the plane itself.
    is_on = sides == 0.5
    signed, level = (rows * (2 * sides - 1)[:, None])[~is_on], np.vstack([np.r_[near, 0], rows[is_on]])
    limits = np.column_stack([-signed, np.ones(len(signed))]), np.zeros(len(signed))
    equal = np.pad(level, [(0, 0), (0, 1)]), np.eye(len(level))[0]
    widest = linprog(-np.eye(rows.shape[1] + 1)[-1], *limits, *equal, bounds=(None, None))
    if not widest.success or widest.x[-1] <= 0:
        return None
    plane, moves, rng = widest.x[:-1], null_space(level).T, np.random.default_rng(0)
    visited = [plane]
    for _ in range(3 if len(moves) else 0):
        # Steps follow the shape of the walls that are near, or most would end at once.
        _, closeness, axes = np.linalg.svd(signed @ moves.T / (signed @ np.mean(visited, axis=0))[:, None], False)
        steps, visited = rng.standard_normal((WALK, len(moves))) / closeness @ axes @ moves, []
        for step, share in zip(steps, rng.random(WALK), strict=True):
            pressure = -(signed @ step) / (signed @ plane)
            back, forth = 1 / min(pressure.min(), -1e-3), 1 / max(pressure.max(), 1e-3)
            visited.append(plane := plane + (back + share * (forth - back)) * step)
    planes = visited / np.linalg.norm(np.array(visited)[:, :-1], axis=1, keepdims=True)
    return _unit(planes[:, :-1].mean(axis=0)), float(planes[:, -1].mean()), float(1.7 * planes[:, -1].std())


def _searched(solves: Solves, smooth: Array, starts: Array, sharpness: float) -> Jump | None:
    """A sigmoid is fitted beside the `smooth` functions, and what it takes on tells each solve's side."""
    from scipy.optimize import least_squares
    from scipy.special import expit

    values = solves.values[:, 0]
    rows = np.column_stack([solves.nodes, -np.ones(len(values))]) / np.sqrt(solves.spread + 0.01)[:, None]

    def rough(columns: Array) -> Array:
        return columns - smooth @ (smooth.T @ columns)

    def slopes(p: Array) -> Array:
        share = expit(rows @ p[1:])
        return rough(np.column_stack([share, p[0] * (share * (1 - share))[:, None] * rows]))

    places = np.quantile(solves.nodes @ starts.T, np.linspace(0.02, 0.98, PLACES_TRIED), axis=0).T
    planes = [sharpness * np.r_[start, place] for start, own in zip(starts, places, strict=True) for place in own]
    steps = rough(expit(rows @ np.transpose(planes)))
    sizes = values @ steps / ((steps**2).sum(axis=0) + 1e-300)
    first = np.r_[sizes[best := (sizes * (values @ steps)).argmax()], planes[best]]
    found = least_squares(lambda p: rough(p[0] * expit(rows @ p[1:]) - values), first, slopes, max_nfev=60).x
    size, sides = found[0], expit(rows @ found[1:])
    # Far from the plane, a large residual shows only that the smooth functions are too few.
    is_near = np.abs(rows @ found[1:]) < NEAR * np.linalg.norm(found[1:-1])
    for _ in range(3):
        shares = sides + is_near * rough(values - size * sides) / (size or 1)
        sides = np.clip(np.where(solves.numbers == 0, np.round(2 * shares) / 2, np.round(shares)), 0, 1)
        if min(sides.sum(), (1 - sides).sum()) < FEWEST_ON_A_SIDE:
            return None
        size = values @ rough(sides) / (sides @ rough(sides) + 1e-300)
    plane = _plane(rows, sides, _unit(found[1:-1]))
    return plane and Jump(*plane, float(size), sides)


def _orthonormal(columns: Array) -> Array:
    basis, singular, _ = np.linalg.svd(columns, full_matrices=False)
    return basis[:, singular > 1e-9 * singular[0]]


def _wavy(solves: Solves, cubic: Array, main: Array) -> Array:
    """`cubic` with wide bumps along the `main` direction, and with the effect of turning that a little."""
    along = solves.nodes @ main
    offsets = (along[:, None] - BUMPS * along.std()) / (BUMP_WIDTH * along.std())
    bumps = np.exp(-(offsets**2) / 2)
    profile = np.column_stack([np.ones(len(along)), along, along**2, bumps])
    slopes = np.column_stack([0 * along, np.ones(len(along)), 2 * along, -offsets * bumps / (BUMP_WIDTH * along.std())])
    slope = slopes @ np.linalg.lstsq(profile, solves.values[:, 0], rcond=1e-4)[0]
    return np.column_stack([cubic, bumps, slope[:, None] * solves.nodes])


def find_jump(solves: Solves, prior: Prior) -> Jump | None:
    """Of a single output, starting from the directions of a `prior` that was learnt without it."""
    count, dim = solves.nodes.shape
    if count < max(np.interp(dim, INPUTS, SOLVES_PER_INPUT) * dim, 48):
        return None
    strongest = np.linalg.qr(_strongest(prior))[0]
    along, ones = solves.nodes @ strongest, np.ones((count, 1))
    cubic = np.hstack([ones, solves.nodes, along**2, along**3, along.prod(axis=1, keepdims=True) * np.c_[ones, along]])
    gradient = np.linalg.lstsq(cubic[:, : 1 + dim], solves.values[:, 0], rcond=None)[0][1:]
    angles = np.arange(12)[:, None] * np.pi / 12
    starts = np.vstack([np.cos(angles) * strongest[:, 0] + np.sin(angles) * strongest[:, -1], _unit(gradient)])
    starts, wavy = np.array([*map(_unit, starts)]), _wavy(solves, cubic, strongest[:, 0])

    def misfit(jump: Jump) -> float:
        rest = jump.removed(solves)
        basis = _orthonormal(_wavy(rest, cubic, strongest[:, 0]))
        return float(np.linalg.norm(rest.values - basis @ (basis.T @ rest.values)))

    # Beside few smooth functions a wave passes for a jump; beside many, a jump may pass for a wave.
    found = (
        next(filter(None, (_searched(solves, smooth, starts, sharpness) for sharpness in (8, 30, 3))), None)
        for smooth in map(_orthonormal, (cubic, wavy))
    )
    return min(filter(None, found), key=misfit, default=None)
