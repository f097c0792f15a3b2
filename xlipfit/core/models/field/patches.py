"""Kriging in overlapping patches, which gives a smooth surface across a hole of any size.

Each node of a lattice kriges its surroundings from one set of readings: all that are near it, and
ever fewer of those further off. The patches are joined by a partition of unity (Wendland, 2002).
Nodes that lie far from any reading give way to those of a lattice twice as coarse.
"""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.spatial import cKDTree

from xlipfit._types import Array, Floats, Ints
from xlipfit.core.geometry.flat import distinct_rows
from xlipfit.core.models.composed import Blend
from xlipfit.core.models.field.matern import Matern
from xlipfit.kernels.tree.kriging import NUGGET, covariances

#: The finest lattice's pitch, in spacings. A node counts within this many pitches of a reading.
_PITCH, _REACH = 4.0, 0.7
#: So few readings make one patch. Of more, the thinnest sample is cut down to the second number.
_WHOLE, _FEW = 400, 160
#: A patch takes this many of the nearest readings, then of each fourfold thinner sample, and the
#: rest of its total from the thinnest. Over so many lattices, it starts from the same sample.
_NEAREST, _TOTAL, _LAG = (48, 32, 32, 24, 12), 104, 3
#: The readings that are hidden in discs, to weigh the two covariances on each lattice.
_DISCS = 96
#: Shares of the variance that are added in turn, until rounding lets the matrix be factored.
_JITTERS = (1e-12, 1e-8, 1e-3)
#: Covariances with the targets are made this many at a time, which stay in the cache.
_BATCH = 2**16


class _Covariance(NamedTuple):
    """As the kernel takes it."""

    parameters: Floats
    logarithmic: bool = False


def smoothstep(t: Floats) -> Floats:
    t = t.clip(0, 1)
    return t * t * (3 - 2 * t)


class Patches:
    """For the stretched points of a `tree`, which lie about a `spacing` apart.

    A Matérn covariance is learned mostly from near neighbours. It may lean too hard on the rim of a
    large hole, or miss a regional gradient. So each patch blends it with a plane plus de Wijs'
    logarithmic variogram, whose kriging is close to harmonic interpolation.
    """

    def __init__(self, tree: cKDTree, values: Floats, matern: Matern, spacing: float) -> None:
        self._tree, self._values, self._spacing = tree, values, spacing
        self._matern = _Covariance(matern.parameters)
        # As a covariance, with an unknown level that is far above the variogram.
        self._de_wijs = _Covariance(np.array([spacing, 0, 10 * np.log(1 / spacing + 2), 0]), True)
        self._centre, self._unstretch = tree.data.mean(axis=0), np.linalg.inv(matern.stretch)
        self._samples = [(np.arange(values.size), tree)]
        self._weights: dict[int, float] = {}
        axes = list(zip(tree.data.T, self._centre, strict=True))
        while (rows := self._samples[-1][0]).size > _FEW and values.size > _WHOLE:
            width = spacing * 2 ** len(self._samples)
            rows = rows[_thinned((axis[rows] - middle) / width for axis, middle in axes)]
            self._samples.append((rows, cKDTree(tree.data[rows], balanced_tree=False)))
        some = slice(None, None, values.size // 10_000 + 1)
        offsets = (tree.data[some] - self._centre) @ self._unstretch
        # The curve of the globe is too slight an axis to carry a slope. Few readings carry none.
        slopes = np.linalg.lstsq(offsets, values[some] - values.mean(), 0.05)[0]
        self._plane = self._unstretch @ slopes * (values.size > _FEW)

    def at(self, points: Floats, sd: bool, weight_on: Callable[[int], float]) -> Floats:
        """Rows of the mean and the variance."""
        out = np.zeros((2, len(points)))
        left: Array = np.ones(len(points))  # The share that coarser lattices must supply.
        levels = len(self._samples) + 1 if len(self._samples) > 1 else 0
        for level in range(levels):
            if not (rows := np.flatnonzero(left)).size:
                return out
            pitch = _PITCH * self._spacing * 2**level
            nodes, node, target, shares = _corners((points[rows] - self._centre) / pitch)
            nodes, target = self._centre + pitch * nodes, rows[target]
            near = np.isfinite(self._tree.query(nodes, distance_upper_bound=_REACH * pitch)[0])
            shares, edges = shares * left[target], node.searchsorted(np.arange(len(nodes) + 1))
            sets = self._sets(nodes[near], max(level - _LAG, 0))
            for k, chosen in zip(np.flatnonzero(near), sets, strict=True):
                own = slice(edges[k], edges[k + 1])
                found = self._patch(chosen, points[target[own]], sd, weight_on(level))
                out[:, target[own]] += shares[own] * found
            left = np.bincount(target, shares * ~near[node], len(points))
        if (rows := np.flatnonzero(left)).size:
            weight = weight_on(max(levels - 1, 0))
            out[:, rows] += left[rows] * self._patch(self._samples[-1][0], points[rows], sd, weight)
        return out

    def weight_on(self, level: int) -> float:
        """The harmonic part's share on one lattice, by least squares on hidden readings."""
        if level not in self._weights:
            radius = _PITCH * self._spacing * 2 ** (level - 1)
            if level and 5 * np.pi * (radius / self._spacing) ** 2 > self._values.size:
                return self.weight_on(level - 1)  # A disc would take over a fifth of the readings.
            matern, harmonic = self._in_discs(level, radius) if level else self._left_out()
            self._weights[level] = Blend.weight_from(harmonic, matern)
        return self._weights[level]

    def _left_out(self) -> Floats:
        """Both models' leave-one-out residuals near the centre, in closed form."""
        chosen = self._tree.query(self._centre, range(1, min(_FEW, self._tree.n) + 1))[1]
        points, values = self._tree.data[chosen] - self._centre, self._values[chosen]
        factors = _factor(self._matern, points), _factor(self._de_wijs, points @ self._unstretch)
        roots = (np.tril(lapack.dtrtri(factor, lower=True)[0]) for factor, _ in factors)
        pairs = zip(roots, (values, values - points @ self._plane), strict=True)
        return np.array([root @ y @ root / (root**2).sum(axis=0) for root, y in pairs])

    def _in_discs(self, level: int, radius: float) -> Floats:
        """Their residuals in the middle of hidden discs, as deep as the lattice's targets lie."""
        rows = np.random.default_rng(level).choice(self._values.size, _DISCS, replace=False)
        centres = self._tree.data[rows, None]
        sets = self._sets(centres[:, 0], max(level - 2, 0), radius)
        both = [
            (self._patch(chosen, centre, False, 0.0)[0], self._harmonic(chosen, centre))
            for chosen, centre in zip(sets, centres, strict=True)
        ]
        return np.asarray(self._values[rows] - np.transpose(both)[0])

    def _sets(self, nodes: Floats, first: int, radius: float = 0.0) -> Iterator[Ints]:
        """The readings for each node, from the `first` sample on, but none within the radius."""
        samples, found = self._samples[min(first, len(self._samples) - 1) :], []
        counts = [_NEAREST[min(k, len(_NEAREST) - 1)] for k in range(len(samples) - 1)]
        counts.append(max(_TOTAL - sum(counts), _NEAREST[-1]))
        for (rows, tree), count in zip(samples, counts, strict=True):
            most = tree.query_ball_point(nodes, radius, return_length=True).max() if radius else 0
            apart, index = tree.query(nodes, range(1, min(count + most, rows.size) + 1))
            beyond = apart >= radius
            found.append(np.where(beyond & (beyond.cumsum(axis=1) <= count), rows[index], -1))
        return (np.unique(each[each >= 0]) for each in np.hstack(found))

    def _patch(self, chosen: Ints, targets: Floats, sd: bool, weight: float) -> Floats:
        points, values = self._tree.data[chosen], self._values[chosen]
        out = _krige(self._matern, points, values, targets, sd)
        if weight:
            out[0] += weight * (self._harmonic(chosen, targets) - out[0])
        return out

    def _harmonic(self, chosen: Ints, targets: Floats) -> Floats:
        points, targets = self._tree.data[chosen] - self._centre, targets - self._centre
        rest, flat = self._values[chosen] - points @ self._plane, points @ self._unstretch
        found = _krige(self._de_wijs, flat, rest, targets @ self._unstretch, sd=False)
        return np.asarray(found[0] + targets @ self._plane)


def _factor(covariance: _Covariance, points: Floats) -> tuple[Floats, float]:
    """Cholesky's, in the lower triangle; and the variance of a reading."""
    matrix = covariances(points, points, *covariance)
    sill = matrix[0, 0] + covariance.parameters[NUGGET]
    for jitter in _JITTERS:
        matrix.flat[:: len(points) + 1] = sill * (1 + jitter)
        factor, failed = lapack.dpotrf(matrix.T, lower=True, clean=False)
        if not failed:
            break
    return factor, sill


def _krige(
    covariance: _Covariance, points: Floats, values: Floats, targets: Floats, sd: bool
) -> Floats:
    """One factorization serves all the targets. The variance is scaled as `Kriging` says."""
    (factor, sill), out = _factor(covariance, points), np.zeros((2, len(targets)))
    weights, nugget = lapack.dpotrs(factor, values, lower=True)[0], covariance.parameters[NUGGET]
    for start in range(0, len(targets), step := _BATCH // len(points)):
        ties = covariances(targets[some := slice(start, start + step)], points, *covariance)
        out[0, some] = ties @ weights
        if sd:
            known = (lapack.dtrtrs(factor, ties.T, lower=True)[0] ** 2).sum(axis=0)
            out[1, some] = np.maximum(sill - known, nugget) * (values @ weights) / len(points)
    return out


def _thinned(axes: Iterator[Floats]) -> Ints:
    """In each unit cube, the point nearest to its middle. No grid lies on their faces."""
    cubes, apart = np.zeros(1, np.int64), np.zeros(1)
    for axis in axes:  # One at a time, which saves memory.
        axis += 1 / np.e - np.floor(axis.min())
        cubes = cubes * int(axis.max() + 1) + axis.astype(np.int64)
        apart = apart + (axis % 1 - 0.5) ** 2
    order = np.lexsort([apart, cubes])
    return np.sort(order[np.diff(cubes[order], prepend=-1) != 0])


def _corners(points: Floats) -> tuple[Floats, Ints, Ints, Floats]:
    """The nodes of the unit lattice around some points; then pairs of a node and a point, in order
    of node, with their shares."""
    base, within = np.divmod(points, 1.0)
    corners = np.array(list(itertools.product((0, 1), repeat=points.shape[1])))
    upper = smoothstep(within)
    shares = np.where(corners[:, None], upper, 1 - upper).prod(axis=2)
    corner, point = np.nonzero(shares)
    nodes, node = distinct_rows(base[point] + corners[corner])
    order = np.argsort(node, kind="stable")
    return nodes, node[order], point[order], shares[corner, point][order]
