"""Filling a network or a grid from itself, beside DINEOF and scikit-learn's imputer."""

import warnings

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.sparse.linalg import svds

from tests.accuracy import data, gaps
from tests.accuracy.scores import mae

#: Series over (location, time), the unit of time, and the lengths of block to hide.
NETWORKS = {
    "California ozone, ppb": (data.california, "day", (1, 7, 30)),
    "Midwest ozone, ppb": (data.midwest, "day", (1, 7)),
    "Colorado tmax, °C": (data.colorado_tmax, "month", (1, 12)),
    "River flow, mm": (lambda: data.rivers().flow, "day", (7, 30)),
    "Rain, mm": (lambda: data.rivers().precip, "day", (1,)),
    "Marylebone, deviations": (data.marylebone, "hour", (6, 24)),
    "Tharandt, deviations": (data.tharandt, "half hour", (48,)),
}
GRID = ("latitude", "longitude")


def clouded(share):
    """Pacific sea temperature, what clouds leave of it, and what they hide."""
    sst = data.ostia().isel(longitude=slice(200, 330))
    noise = gaussian_filter(np.random.default_rng(0).normal(size=sst.shape), (1, 4, 4))
    kept = sst.where(noise < np.quantile(noise, 1 - share))
    return sst, kept, sst.notnull() & kept.isnull() & kept.notnull().any("time")


def dineof(y, most=30):
    """Beckers and Rixen (2003): add modes for as long as 3% of the readings, set aside, gain."""
    known = np.isfinite(y)
    aside = known & (np.random.default_rng(0).random(y.shape) < 0.03)
    level, size = np.nanmean(y), np.nanstd(y)

    def converge(filled, missing, modes):
        for _ in range(100):
            left, sizes, right = svds(filled, modes, random_state=0)
            new = ((left * sizes) @ right)[missing]
            change, filled[missing] = np.std(new - filled[missing]), new
            if change < 1e-3 * size:
                break

    filled, best = np.where(known & ~aside, y - level, 0.0), (np.inf, 0, None)
    for modes in range(1, min(most, min(y.shape) - 1) + 1):
        converge(filled, ~known | aside, modes)
        error = np.std((filled - y)[aside])
        best = (error, modes, filled.copy()) if error < best[0] else best
        if modes >= best[1] + 3:
            break
    filled = np.where(known, y - level, best[2])
    converge(filled, ~known, best[1])
    return filled + level


def iterative_imputer(y):
    """With its defaults, but each series leans on at most 60 others, or it would take hours."""
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401
    from sklearn.impute import IterativeImputer

    imputer = IterativeImputer(n_nearest_features=60 if len(y) > 61 else None, random_state=0)
    with warnings.catch_warnings(action="ignore"):
        return imputer.fit_transform(y.T).T


def peer_error(peer, kept, truth, hidden):
    """Of a peer that fills rows of series."""
    filled = kept.astype(float).transpose(..., "time")
    rows = filled.values.reshape(-1, filled.sizes["time"]).copy()
    read = np.isfinite(rows).any(axis=1)
    rows[read] = peer(rows[read])
    return mae(filled.copy(data=rows.reshape(filled.shape)), truth, hidden)


def network_errors(da, length, peers=(dineof, iterative_imputer)):
    """Ours, each series alone, and the peers, on the same hidden values."""
    kept, hidden = gaps.thinned(da, gaps.blocks(length), 0)
    ours = [mae(kept.lipfit.fit(across=across), da, hidden) for across in (da.dims[0], None)]
    return ours + [peer_error(peer, kept, da, hidden) for peer in peers]
