"""Every kernel of the tree, on a field small enough to run with the compiler off."""

import numpy as np
import pytest

from tests import oracle
from tests.helpers import NAN, close
from xlipfit import core

pytestmark = pytest.mark.plain


@pytest.mark.parametrize("metric", ["euclidean", "great_circle"])
def test_the_tree_against_brute_force(rng, metric):
    x, y = rng.uniform(-60, 60, (110, 2)), rng.normal(size=110)
    y[::2] = NAN
    plane = np.linalg.norm(x[:, None] - x, axis=2)
    d = plane if metric == "euclidean" else oracle.sphere_distance(x, x)
    lb, gaps = 1 / d.mean(), np.isnan(y)
    low, up = oracle.envelopes(d, y, lb)
    band = core.band(x, y, lb=lb, bd=9, metric=metric)
    close([band["lower"][gaps], band["upper"][gaps]], [low[gaps] - 18, up[gaps] + 18])
    close(core.lbbd(x, y, lb=lb, metric=metric), oracle.curve(d, y, lb)[0])
    nearest = y[~gaps][d[:, ~gaps].argmin(axis=1)]
    close(core.fit(x, y, method="nearest", metric=metric), nearest)
    errors = core.errors(x, y, lb=1, bd=9, method="mean", metric=metric)
    close(errors["mpwe"], d[gaps][:, ~gaps].mean() + 18)
    tuned = core.tune(x[:40], y[:40], metric=metric)
    close(tuned["bd"], oracle.curve(d[:40, :40], y[:40], tuned["lb"])[0])
