"""The product with a covariance matrix in about linear time, by recursive skeletonisation.

The points are halved again and again. Seen from afar, a cluster acts like a few of its points, its skeleton. So
clusters that lie apart meet through their skeletons, and a parent picks its own among its children's.
"""

from itertools import product

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.inputs.covariance import Covariance

LEAF_POINTS = 200
# Two clusters lie apart if their gap is this share of the larger diameter.
APART = 0.3
TOLERANCE = 1e-10
# How many points stand for all that an ancestor meets.
WITNESSES = 96
MOST_KEPT_ENTRIES = 80_000_000
Pairs = list[tuple[int, int]]


def _clusters(scaled: Array) -> list[Array]:
    """Cluster c has the children 2c and 2c + 1, and cluster 1 has all points."""
    clusters = [np.empty(0, dtype=int), np.arange(len(scaled))]
    for parent in range(1, 2 ** max(0, int(np.ceil(np.log2(len(scaled) / LEAF_POINTS))))):
        own = clusters[parent]
        clusters += np.array_split(own[np.argsort(scaled[own, np.ptp(scaled[own], axis=0).argmax()], kind="stable")], 2)
    return clusters


def _meetings(scaled: Array, clusters: list[Array]) -> tuple[Pairs, Pairs]:
    """The pairs of leaves that are near, and the largest pairs that lie apart; each pair once."""
    low, high = (
        np.array([pick(scaled[own], axis=0) for own in clusters[1:2] + clusters[1:]]) for pick in (np.min, np.max)
    )
    sizes, near, apart, waiting = np.linalg.norm(high - low, axis=1), [], [], [(1, 1)]
    while waiting:
        a, b = waiting.pop()
        if np.linalg.norm(np.maximum(np.maximum(low[a] - high[b], low[b] - high[a]), 0)) > APART * sizes[[a, b]].max():
            apart.append((a, b))
        elif 2 * a >= len(clusters):
            near.append((a, b))
        else:
            waiting += [(i, j) for i, j in product((2 * a, 2 * a + 1), (2 * b, 2 * b + 1)) if i <= j]
    return near, apart


def _skeleton(seen: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Some columns, and the matrix that gives all the columns from them."""
    from scipy.linalg import qr, solve_triangular

    count = seen.shape[1]
    sketch = (rng.random((count + 8, len(seen))) - 0.5) @ seen if len(seen) > 2 * count else seen
    triangle, order = qr(sketch, mode="r", pivoting=True, check_finite=False)
    pivots = np.abs(triangle.diagonal())
    rank = int((pivots > TOLERANCE * pivots[0] + 1e-30).sum())
    carrier = np.zeros((rank, count))
    carrier[:, order] = solve_triangular(triangle[:rank, :rank], triangle[:rank], check_finite=False)
    return order[:rank], carrier


class Hierarchical:
    def __init__(self, points: Array, covariance: Covariance) -> None:
        scaled, rng = covariance._scaled(points - points[0]), np.random.default_rng(0)
        self._points, self._covariance, self._clusters = points, covariance, _clusters(scaled)
        self._near, self._apart = _meetings(scaled, self._clusters)
        count, self._kept, self._room = len(self._clusters), dict[tuple[int, int], Array](), MOST_KEPT_ENTRIES
        partners: list[list[int]] = [[] for _ in range(count)]
        for a, b in self._apart:
            partners[a].append(b)
            partners[b].append(a)
        witnesses: list = [
            rng.choice(np.concatenate([self._clusters[b] for b in own]), WITNESSES) if own else [] for own in partners
        ]
        self._skeletons, self._carriers = [self._clusters[0]] * count, [np.empty((0, 0))] * count
        for cluster in range(count - 1, 0, -1):
            own, ancestors = self._members(cluster), (cluster >> up for up in range(1, cluster.bit_length()))
            far = np.concatenate([[], *map(self._members, partners[cluster]), *(witnesses[each] for each in ancestors)])
            picked, self._carriers[cluster] = np.empty(0, dtype=int), np.empty((0, len(own)))
            if len(far) and len(own):
                picked, self._carriers[cluster] = _skeleton(covariance(points[far.astype(int)], points[own]), rng)
            self._skeletons[cluster] = own[picked]

    @property
    def is_kept(self) -> bool:
        """Whether all blocks fit into memory, so that only the first product builds them."""
        kinds = (self._near, self._clusters), (self._apart, self._skeletons)
        return sum(len(own[a]) * len(own[b]) for pairs, own in kinds for a, b in pairs) < MOST_KEPT_ENTRIES

    def _members(self, cluster: int) -> Array:
        if 2 * cluster >= len(self._clusters):
            return self._clusters[cluster]
        return np.concatenate(self._skeletons[2 * cluster : 2 * cluster + 2])

    def _exchange(self, pairs: Pairs, places: list[Array], given: dict[int, Array]) -> dict[int, Array]:
        taken = {cluster: np.zeros(values.shape) for cluster, values in given.items()}
        for a, b in pairs:
            if not (len(places[a]) and len(places[b])):
                continue
            if (block := self._kept.get((a, b))) is None:
                block = self._covariance(self._points[places[a]], self._points[places[b]])
                if self._room > block.size:
                    self._kept[a, b], self._room = block, self._room - block.size
            taken[a] += block @ given[b]
            if a != b:
                taken[b] += block.T @ given[a]
        return taken

    def __call__(self, vectors: Array) -> Array:
        count = len(self._clusters)
        leaves, sent = {leaf: vectors[self._clusters[leaf]] for leaf in range(count // 2, count)}, dict[int, Array]()
        for cluster in range(count - 1, 0, -1):
            own = leaves[cluster] if cluster in leaves else np.vstack([sent[2 * cluster], sent[2 * cluster + 1]])
            sent[cluster] = self._carriers[cluster] @ own
        received, result = self._exchange(self._apart, self._skeletons, sent), np.empty(vectors.shape)
        del sent
        direct = self._exchange(self._near, self._clusters, leaves)
        for cluster in range(1, count):
            spread = self._carriers[cluster].T @ received.pop(cluster)
            if cluster in leaves:
                result[self._clusters[cluster]] = direct.pop(cluster) + spread
            else:
                first = len(self._skeletons[2 * cluster])
                received[2 * cluster] += spread[:first]
                received[2 * cluster + 1] += spread[first:]
        return result
