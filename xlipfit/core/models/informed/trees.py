"""Gradient-boosted regression trees (Friedman, 2001), held as plain arrays."""

from typing import NamedTuple, Self

import numpy as np

from xlipfit._types import Floats, Ints
from xlipfit.kernels.boosting import add_trees

#: The number of trees, the share of each one's fit that counts, and the most readings to learn
#: from.
TREES, _RATE, _MOST = 80, 0.15, 12_000
#: Each tree is grown on a random sample of about this many of them (Friedman, 2002).
_EACH = 4000
#: Each split takes the best of some random thresholds (Geurts, Ernst and Wehenkel, 2006). Searching
#: all the thresholds takes several times as long, and is no more accurate.
_SHAPE = {"max_leaf_nodes": 15, "min_samples_leaf": 20, "max_features": 0.5, "splitter": "random"}
#: The most nodes of a tree with that many leaves.
NODES = 29


class Trees(NamedTuple):
    """The nodes of all the trees, one after another, as the kernel `add_trees` takes them."""

    roots: Ints
    terms: Ints
    children: Ints
    values: Floats

    @classmethod
    def learn(cls, x: Floats, y: Floats) -> Self:
        """Return trees whose sum predicts ``y[reading]`` from ``x[reading, term]``.

        scikit-learn grows each tree. Its own boosting is not used, because the fast kind keeps its
        trees private, so they could not be stored.
        """
        from sklearn import config_context
        from sklearn.tree import DecisionTreeRegressor

        sample = np.sort(np.random.default_rng(0).permutation(y.size)[:_MOST])
        x, rest = x[sample].astype(np.float32), y[sample]
        by_column, roots, nodes = np.asfortranarray(x), [0], []
        random = np.random.RandomState(0)
        with config_context(skip_parameter_validation=True):
            for _ in range(TREES):
                grower = DecisionTreeRegressor(random_state=random, **_SHAPE)
                chosen = 1.0 * (random.random(rest.size) * rest.size < _EACH)
                tree = grower.fit(by_column, rest, chosen, check_input=False).tree_
                leaves = _RATE * tree.value[:, 0, 0]
                rest = rest - leaves[grower.apply(x, check_input=False)]
                children = np.column_stack([tree.children_left, tree.children_right]) + roots[-1]
                nodes.append(
                    (tree.feature, children, np.where(tree.feature < 0, leaves, tree.threshold))
                )
                roots.append(roots[-1] + tree.node_count)
        terms, children, values = map(np.concatenate, zip(*nodes, strict=True))
        return cls(np.array(roots[:-1]), terms.astype(np.int64), children.astype(np.int64), values)

    @classmethod
    def from_levels(cls, terms: Floats, values: Floats) -> Self:
        """Undo `by_level`."""
        splits, roots = terms >= 0, terms.shape[1] * np.arange(len(terms))
        children = (roots[:, None] + 2 * splits.cumsum(axis=1))[:, :, None] + [-1, 0]
        flat_terms = np.where(splits, terms, -1).astype(np.int64).ravel()
        return cls(roots, flat_terms, children.reshape(-1, 2), values.flatten())

    def by_level(self) -> Floats:
        """Return ``[2, tree, node]``: each node's term, which is -1 at a leaf, and its value.

        Each tree is listed level by level, and is then padded with NaN. So the children of its kth
        split are its nodes 2k - 1 and 2k, counted from 0, and need not be listed.
        """
        nodes, sizes = np.full((self.roots.size, NODES), -1), np.ones(self.roots.size, int)
        nodes[:, 0] = self.roots
        for node in nodes.T:
            trees = np.flatnonzero((node >= 0) & (self.terms[node] >= 0))
            nodes[trees[:, None], sizes[trees, None] + [0, 1]] = self.children[node[trees]]
            sizes[trees] += 2
        return np.where(nodes < 0, np.nan, [np.maximum(self.terms[nodes], -1), self.values[nodes]])

    def predict(self, x: Floats) -> Floats:
        """Return the sum of the trees at each row of ``x[point, term]``."""
        out = np.zeros(len(x))
        add_trees(np.ascontiguousarray(x.astype(np.float32), float), *self, out)
        return out
