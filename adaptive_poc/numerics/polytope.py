"""The probability of a polytope K = {z : a_m . z <= h_m} under the standard normal law.

Blow K up about the origin by a factor t. Probability enters through its facets:

    d/dt P(tK) = sum_m h_m phi(t h_m) P(tK_m),

where K_m is facet m, seen as a polytope of one dimension less about the foot of the perpendicular
from the origin. As t grows, P(tK) tends to 1 if K holds the origin and to 0 if not. The same is
true of every face, so the probability follows from one-dimensional integrals over t >= 1, from
the vertices up. No matrix is inverted, so singular correlations need no special case, and both
tails keep their relative accuracy.

Inside this module the batch is the last axis, which is where NumPy is quickest.
"""

from functools import cache
from itertools import combinations
from math import comb
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from adaptive_poc.core.models import Array
from adaptive_poc.numerics.sampling import sampled_score
from adaptive_poc.numerics.scores import TINY, score_of_log

FEW_FACES = 256  # any 8 models; beyond it, a quick score is sampled
MAX_FACES = 4096  # any 12 models; beyond it, the recursion is too slow to fall back on
FAR = 1e6  # in standard deviations: as good as infinity, and safe to square
_BLOCK = 2**17  # array elements worked on at once, to stay in the processor's cache
_TIE_BREAK = 1e-9  # a relative shift of the heights: above rounding, and far below the accuracy
_NO_LENGTH = 1e-100  # the length of a normal that vanishes on a face; its square is still a float
_NEGLIGIBLE = -100  # the least exponent of a density: smaller ones give slow, subnormal products
_REACH = 40  # the integrals end where the slowest density has fallen by exp(-_REACH / 2)
_LOWEST_HEIGHT = 1e-15  # a facet closer than this to its face's foot is as good as on it
_NODES, _QUICK_NODES = 5, 2.2  # per unit of the range of integration
_NODE_STEP = 12  # node counts are multiples of this, so that trials can share a rule


def face_count(models: int, rank: int) -> int:
    """How many faces the recursion visits."""
    return sum(comb(models, depth) for depth in range(rank + 1))


def polytope_score(
    normals: Array, heights: Array, rank: Array, quick: bool = False, most_faces: int = MAX_FACES
) -> Array:
    """Phi^-1 of P(normals @ Z <= heights), for a batch of polytopes.

    ``normals`` (batch, M, k) are of unit length and span at most ``rank`` (batch,) dimensions.
    ``quick`` uses fewer nodes, which is enough for the decisions of a simulation. A polytope of
    more than ``most_faces`` is sampled.
    """
    models = heights.shape[-1]
    # A fixed, tiny shift breaks ties (duplicate contrasts, several planes through one edge).
    heights = np.clip(heights, -FAR, FAR)
    heights = heights + _tie_breakers(models) * (1 + np.abs(heights))
    rank = np.minimum(rank, models)
    scores = np.empty(len(heights))
    for r in np.unique(rank):
        rows, faces = np.flatnonzero(rank == r), face_count(models, r)
        if faces > most_faces:
            scores[rows] = [sampled_score(normals[i], heights[i], quick) for i in rows]
            continue
        for block in _blocks(rows, faces * models):
            a, h = normals[block].transpose(1, 2, 0), heights[block].T
            scores[block] = _recursion(np.ascontiguousarray(a), np.ascontiguousarray(h), r, quick)
    return np.clip(scores, -FAR, FAR)


@cache
def _tie_breakers(models: int) -> Array:
    return np.random.default_rng(0).uniform(-_TIE_BREAK, _TIE_BREAK, models)


def _blocks(rows: Array, size_of_one: int) -> list[Array]:
    step = max(1, _BLOCK // size_of_one)
    return [rows[i : i + step] for i in range(0, len(rows), step)]


class _Level(NamedTuple):
    """How the faces on one more plane derive from those before; all entries are indices."""

    parent: Array  # the face without its last plane
    pivot: Array  # that plane, among the parent's free planes
    rest: Array  # the face's own free planes, among the parent's
    child: Array  # for each face before and each of its free planes, the face where they meet


@cache
def _lattice(models: int, rank: int) -> list[_Level]:
    levels = []
    for depth in range(rank):
        before = {face: i for i, face in enumerate(combinations(range(models), depth))}
        after = {face: i for i, face in enumerate(combinations(range(models), depth + 1))}
        free = {face: [m for m in range(models) if m not in face] for face in before}
        pivot = [free[face[:-1]].index(face[-1]) for face in after]
        levels.append(
            _Level(
                np.array([before[face[:-1]] for face in after]),
                np.array(pivot),
                np.array([np.delete(np.arange(models - depth), p) for p in pivot]),
                np.array([[after[tuple(sorted((*f, m)))] for m in free[f]] for f in before]),
            )
        )
    return levels


def _geometry(a: Array, h: Array, levels: list[_Level]) -> tuple[list[Array], list[Array]]:
    """Gram-Schmidt down the faces.

    Returns, by level, the heights of each face's own facets, and the squared distance to each
    face's foot (infinite where the foot lies outside the polytope).
    """
    a, h, distance = a[None], h[None], np.zeros((1, h.shape[-1]))
    heights, feet = [], []
    for parent, pivot, rest, _ in levels:
        size = np.sqrt(np.einsum("fmkb,fmkb->fmb", a, a)) + _NO_LENGTH
        heights.append(np.clip(h / size, -(FAR**2), FAR**2))
        unit, step = a[parent, pivot] / size[parent, pivot][:, None], heights[-1][parent, pivot]
        a = a[parent[:, None], rest]
        along = np.einsum("fmkb,fkb->fmb", a, unit)
        if len(heights) < len(levels):
            a -= along[:, :, None] * unit[:, None]
        h = h[parent[:, None], rest] - along * step[:, None]
        distance = distance[parent] + step**2
        feet.append(np.where((h > 0).all(1), distance, np.inf))
    return heights, feet


@cache
def _collocation(nodes: int) -> tuple[Array, Array, Array]:
    """Gauss nodes and weights on [0, 1], and the matrix that integrates from each node to 1."""
    x, w = legendre.leggauss(nodes)
    coefficients = legendre.legvander(x, nodes - 1).T * w * (np.arange(nodes) + 0.5)[:, None]
    remainder = -legendre.legvander(x, nodes) @ legendre.legint(coefficients, lbnd=1)
    return (x + 1) / 2, w / 2, remainder / 2


def _recursion(a: Array, h: Array, rank: int, quick: bool) -> Array:
    levels = _lattice(len(h), rank)
    heights, feet = _geometry(a, h, levels)
    # The density at the nearest boundary point is factored out, so that nothing underflows.
    nearest = np.minimum(np.min([foot.min(0) for foot in feet], 0), 4 * FAR**2)
    limits = [
        np.exp(np.maximum(nearest - foot, 2 * _NEGLIGIBLE) / 2) * (foot < np.inf) for foot in feet
    ]
    # With t^2 = 1 + unit * (e^u - 1) every height, however small, gives a smooth bump in u.
    unit = 1 / (1 + nearest)
    lowest = np.ones_like(unit)
    for level, height, limit in zip(levels, heights, limits, strict=True):
        lowest = np.minimum(lowest, np.where(limit[level.child] > 0, height**2, 1).min((0, 1)))
    span = np.log1p(_REACH / (unit * np.maximum(lowest, _LOWEST_HEIGHT**2)))
    counts = _NODE_STEP * np.ceil(span * (_QUICK_NODES if quick else _NODES) / _NODE_STEP).astype(
        int
    )

    flux = np.empty_like(unit)
    edges = max(level.child.size for level in levels)
    for count in np.unique(counts):
        nodes, weights, remainder = _collocation(count)
        for b in _blocks(np.flatnonzero(counts == count), edges * count):
            y = unit[b] * np.expm1(span[b] * nodes[:, None])
            dt = span[b] * (y + unit[b]) / np.sqrt(8 * np.pi * (1 + y))
            rate = None
            for level, height, limit in reversed(list(zip(levels, heights, limits, strict=True))):
                faces, own = limit.take(b, -1)[:, None], height.take(b, -1)
                if rate is not None:
                    faces = faces - remainder @ rate
                kernel = own[:, :, None] ** 2 * (-y / 2)
                np.exp(np.maximum(kernel, _NEGLIGIBLE, out=kernel), out=kernel)
                rate = np.einsum("fmnb,fmnb,fmb->fnb", kernel, faces[level.child], own) * dt
            flux[b] = (weights @ rate)[0]

    # The flux is the mass outside if the origin is inside, and minus the mass inside if not.
    sign = np.where((h > 0).all(0), 1, -1)
    log_mass = np.log(np.maximum(sign * flux, TINY)) - nearest / 2
    return sign * score_of_log(log_mass)
