"""The geometry of several coordinates: Euclidean, or on the sphere with any further axes."""

from collections.abc import Sequence

import numpy as np

from xlipfit._types import Array, Bools, Floats, Ints
from xlipfit.core._axis import fold
from xlipfit.core._cached import cached
from xlipfit.core._geometry import Averages, Geometry, Limits, Remoteness, row_median
from xlipfit.core._points import embed, point_keys
from xlipfit.core._tiles import in_threads
from xlipfit.core._transport import earth_movers_distance
from xlipfit.kernels import _metric, _tree_curves, _tree_envelopes, _tree_neighbours
from xlipfit.kernels._tree import Tree, build

_LEAF = 10
#: Less work than this is not worth a thread.
_WORTH_A_THREAD = 5000


class Space(Geometry):
    """Sites at the rows of `x`, and queries at those of `at`.

    On the sphere the first two columns are latitude and longitude. `areas` weights the sites in
    means. `threads` is for a single location, which tiles cannot share out.
    """

    methods = ("lipfit", "nearest", "mean")

    def __init__(
        self,
        x: Floats,
        at: Floats | None = None,
        *,
        sphere: bool = False,
        periods: Sequence[float | None] | None = None,
        areas: Floats | None = None,
        threads: int = 1,
    ) -> None:
        self.own, self._sphere, self._threads, self._areas = at is None, sphere, threads, areas
        self._points = embed(x, sphere)
        self._queries = self._points if at is None else embed(at, sphere)
        self._labels = self._points, self._queries
        self.sites, self.queries = len(self._points), len(self._queries)
        self._periods = np.full(self._points.shape[1], np.inf)
        self._unfolded = self
        if periods is not None and any(periods):
            self._unfolded = Space(x, sphere=sphere, threads=threads)
            self._fold([np.inf] * sphere + [period or np.inf for period in periods])
        self._metric = sphere, self._periods

    def _fold(self, periods: list[float]) -> None:
        self._periods[:] = periods
        self._points, self._queries = self._points.copy(), self._queries.copy()
        for c in np.flatnonzero(self._periods < np.inf):
            folded = fold(self._points[:, c], self._queries[:, c], self._periods[c])
            self._points[:, c], self._queries[:, c] = folded

    @cached
    def _tree(self) -> Tree:
        return build(self._points, _LEAF)

    @cached
    def _groups(self) -> Tree:
        """The queries, with neighbours side by side."""
        return build(self._queries, _tree_envelopes.GROUP)

    @cached
    def _ranked(self) -> Ints:
        """The sites in an order that does not depend on how they were given."""
        return np.lexsort(self._points.round(6 if self._sphere else 15).T)

    def _runs(self, items: Array, work: int) -> list[Array]:
        """Several runs of neighbours for each thread, as some cost more than others."""
        single = self._threads == 1 or work < _WORTH_A_THREAD
        return np.array_split(items, 1 if single else max(min(4 * self._threads, len(items)), 1))

    def _distances(self, a: Floats, b: Floats) -> Floats:
        return _metric.distances(a, b, *self._metric)

    def _extent(self, points: Floats) -> float:
        """The greatest distance found by stepping to the furthest point, from each axis's end."""
        extent = 0.0
        for start in points.argmin(axis=0) if len(points) else ():
            for _ in range(3):
                apart = self._distances(points[[start]], points)
                start, extent = apart.argmax(), max(extent, apart.max())
        return extent

    @cached
    def _diameter(self) -> float:
        return self._extent(self._points)

    @property
    def length(self) -> float:
        return self._diameter

    @property
    def reach(self) -> float:
        return self._diameter

    def curve(self, y: Floats, lb: Floats) -> Floats:
        out, tree = np.empty(lb.shape), self._tree

        def work(columns: Ints) -> None:
            some = np.ascontiguousarray(lb[:, columns])
            rise, apart = _tree_curves.worst_pairs(tree, *self._metric, y, some)
            out[:, columns] = 0.5 * (rise - some * apart)

        in_threads(work, self._runs(np.arange(lb.shape[1]), self.sites), self._threads)
        return out

    def worst_pair(self, y: Floats, lb: Floats) -> Floats:
        return _tree_curves.worst_pairs(self._tree, *self._metric, y, lb[:, None])[:, :, 0]

    def steepest(self, y: Floats) -> Floats:
        return _tree_curves.steepest(self._tree, *self._metric, y)

    def bounds(self, y: Floats, lb: Floats, slack: Floats, pad: Floats) -> tuple[Floats, Floats]:
        out, tree, groups = np.empty((2, *pad.shape)), self._tree, self._groups

        def work(leaves: Ints) -> None:
            _tree_envelopes.bounds(tree, *self._metric, y, groups, leaves, lb, slack, pad, out)

        leaves = np.flatnonzero(groups.nodes[:, 2] == 0)
        leaves = leaves[np.argsort(groups.nodes[leaves, 0])]
        in_threads(work, self._runs(leaves, self.queries), self._threads)
        return out[0], out[1]

    def _label_keys(self) -> tuple[Array, Array]:
        sites, queries = self._labels
        return point_keys(sites, self._sphere), point_keys(queries, self._sphere)

    def _nearest(self, y: Floats, targets: Tree, distinct: bool = False) -> Floats:
        out, tree = np.empty((2, len(y), len(targets.order))), self._tree

        def work(part: Ints) -> None:
            points, columns = targets.points[part], targets.order[part]
            _tree_neighbours.nearest(tree, *self._metric, y, points, columns, distinct, out)

        in_threads(work, self._runs(np.arange(out.shape[2]), out.shape[2]), self._threads)
        return out

    def interpolate(self, y: Floats, method: str) -> Floats:
        return self._nearest(y, self._groups)[1]

    def distance(self, y: Floats) -> Floats:
        return self._nearest(y, self._groups)[0]

    def gaps(self, y: Floats) -> Floats:
        return self.distance(y)

    def median_gap(self, y: Floats) -> Floats:
        return row_median(np.where(np.isfinite(y), np.nan, self.distance(y)))

    def outside(self, y: Floats) -> Bools:
        from xlipfit.core._hull import outside_hull

        open_axes = self._periods == np.inf
        points, queries = self._points[:, open_axes], self._queries[:, open_axes]
        out, previous = np.zeros((len(y), self.queries), bool), np.zeros(self.sites, bool)
        for row, observed in enumerate(np.isfinite(y)):
            wanted = ~observed if self.own else slice(None)
            if row and np.array_equal(observed, previous):
                out[row] = out[row - 1]
            elif observed.any() and len(queries[wanted]):
                out[row, wanted] = outside_hull(points[observed], queries[wanted], self._sphere)
            previous = observed
        return out

    def spacing(self, y: Floats) -> tuple[Floats, Floats]:
        flat, observed = self._unfolded, np.isfinite(y)
        apart = np.where(observed, flat._nearest(y, flat._tree, distinct=True)[0], np.nan)
        extents = [flat._extent(flat._points[row]) for row in observed]
        return np.nan_to_num(row_median(apart)), np.array(extents)

    def holdout(self, y: Floats, lb: Floats, gap: Floats) -> tuple[Floats, Floats]:
        ranked = np.argsort(self._tree.order)[self._ranked]
        loss = _tree_neighbours.holdout(self._tree, *self._metric, y, ranked, lb, gap)
        return loss, np.full(len(y), np.nan)

    def hide(self, gap: float | None, share: float, rng: np.random.Generator) -> Bools:
        # Points at one position go together, so the order of their rows cannot matter.
        flat, (keys, _) = self._unfolded, self._label_keys()
        distinct = np.sort(np.unique(keys[flat._ranked], return_index=True)[1])
        centres, wanted = rng.permutation(flat._ranked[distinct]), max(round(share * self.sites), 1)

        def covered(count: int) -> Bools:
            if gap is None:
                return np.isin(keys, keys[centres[:count]], kind="sort")
            marks = np.full((1, self.sites), np.nan)
            marks[0, centres[:count]] = 0.0
            return np.asarray(self.distance(marks)[0] < gap)

        fewest, most = 1, wanted
        while fewest < most:
            count = (fewest + most) // 2
            fewest, most = (fewest, count) if covered(count).sum() >= wanted else (count + 1, most)
        return covered(most)

    def _weights(self, where: Bools) -> Floats:
        """Each chosen site's share of the whole domain."""
        areas = np.ones(self.sites) if self._areas is None else self._areas
        return np.asarray(where * areas / areas.sum())

    def _mean_over_gaps(self, y: Floats, values: Floats) -> Floats:
        weights = self._weights(~np.isfinite(y))
        total = weights.sum(axis=1)
        return np.asarray(np.sum(weights * values, 1, where=weights > 0) / (total + (total == 0)))

    def _peak_over_gaps(self, y: Floats, values: Floats) -> Floats:
        return np.asarray(np.max(values, axis=1, where=~np.isfinite(y), initial=0.0))

    def averages(
        self, y: Floats, lb: Floats, slack: Floats, method: str, limits: Limits
    ) -> Averages:
        out, pad = np.empty((5, *lb.shape)), np.where(np.isfinite(y), np.nan, 0.0)
        baseline = None if method == "lipfit" else self.baseline(y, method)
        for k in range(lb.shape[1]):
            lower, upper = self.bounds(y, lb[:, [k]].copy(), slack[:, [k]].copy(), pad)
            estimate = 0.5 * (lower + upper) if baseline is None else baseline
            error = np.maximum(upper - estimate, estimate - lower)
            for row, values in enumerate((lower, estimate, upper)):
                out[row, :, k] = self._mean_over_gaps(y, values.clip(*limits))
            out[3:, :, k] = self._peak_over_gaps(y, error), self._mean_over_gaps(y, error)
        return Averages(*np.where(np.isnan(lb + slack), np.nan, out))

    def known_part(self, y: Floats) -> tuple[Floats, Floats]:
        observed = np.isfinite(y)
        share = 1 - self._weights(~observed).sum(axis=1)
        return share, np.sum(self._weights(observed) * y, axis=1, where=observed)

    def remoteness(self, y: Floats, method: str, cap: Floats | None = None) -> Remoteness:
        if method == "mean":
            return self._remoteness_of_mean(y)
        distance = self.distance(y)
        mean = self._mean_over_gaps(
            y, distance if cap is None else np.minimum(distance, cap[:, None])
        )
        return Remoteness(self._peak_over_gaps(y, distance), mean, mean)

    def _remoteness_of_mean(self, y: Floats) -> Remoteness:
        distance, moved = np.full(y.shape, np.nan), np.full(len(y), np.nan)
        for row, observed in enumerate(np.isfinite(y)):
            gaps, readings = self._points[~observed], self._points[observed]
            distance[row, ~observed] = _metric.mean_distances(gaps, readings, *self._metric)
            weights = self._weights(~observed)[~observed]
            moved[row] = earth_movers_distance(gaps, weights, readings, self._distances)
        mean = self._mean_over_gaps(y, distance)
        # Where the transport problem is too large, spreading each gap evenly is a valid bound.
        return Remoteness(self._peak_over_gaps(y, distance), mean, np.fmin(moved, mean))

    def edges(self, observed: Bools, every_pair: bool) -> tuple[Ints, Ints, Floats]:
        i, j = np.flatnonzero(observed)[np.array(np.triu_indices(observed.sum(), 1))]
        return i, j, self._distances(self._points[i], self._points[j])

    def edge_count(self, readings: int, every_pair: bool) -> int:
        return readings * (readings - 1) // 2

    def plan(self, y: Floats, n: int) -> tuple[Ints, Floats]:
        """Greedy: the furthest query each time, or with no readings the most central first."""
        picks, left = np.empty((len(y), n), np.int64), np.empty(len(y))
        central = np.linalg.norm(self._queries - self._queries.mean(axis=0), axis=1).argmin()
        for row, distance in enumerate(self.distance(y)):
            for k in range(n):
                pick = picks[row, k] = central if np.isnan(distance[0]) else distance.argmax()
                distance = np.fmin(distance, self._distances(self._queries[[pick]], self._queries))
                distance[pick] = -1.0
            left[row] = distance.max(initial=0.0)
        return picks, left
