"""Which queries lie beyond the convex hull of the readings."""

import numpy as np
from scipy.spatial import ConvexHull

from xlipfit._types import Bools, Floats

#: Points have no thickness in a direction where they spread less than this share.
_FLAT = 1e-9
#: A step just off the Earth's centre, as a share of its radius.
_OFF_CENTRE = 1e-3
_BATCH = 2**18


def outside_hull(points: Floats, queries: Floats, sphere: bool) -> Bools:
    """On the sphere, the hull holds every shortest arc. Any other axes have their own hull."""
    if not sphere:
        return _outside(points, queries)
    # The spherical hull is the cone over the points: what lies just off the centre towards a
    # query is inside the hull of the points and the centre exactly when the query is in the cone.
    cone = np.vstack([points[:, :3], np.zeros(3)])
    outside = _outside(cone, queries[:, :3] * _OFF_CENTRE, _OFF_CENTRE)
    return outside | _outside(points[:, 3:], queries[:, 3:])


def _outside(points: Floats, queries: Floats, shrink: float = 1.0) -> Bools:
    if points.shape[1] == 0:
        return np.zeros(len(queries), bool)
    # Axes in unlike units are brought to one size, and flat directions are handled apart.
    centre, size = points.mean(axis=0), np.ptp(points, axis=0)
    size = np.where(size > _FLAT * size.max(), size, size.max() or 1.0)
    points, queries = (points - centre) / size, (queries - centre) / size
    _, spread, axes = np.linalg.svd(points, full_matrices=False)
    axes = axes[spread > _FLAT * np.sqrt(len(points))]
    tolerance = 10 * _FLAT * shrink
    inner, projected = points @ axes.T, queries @ axes.T
    outside: Bools = np.abs(queries - projected @ axes).max(axis=1) > tolerance
    if len(axes) == 0:
        return outside
    if len(axes) == 1:
        faces = np.array([[1.0, -inner.max()], [-1.0, inner.min()]])
    elif shrink < 1:
        faces = _faces_through(inner, inner[-1])
    else:
        faces = np.unique(ConvexHull(inner).equations.round(12), axis=0)
    step = max(_BATCH // max(len(faces), 1), 1)
    for start in range(0, len(queries), step):
        heights = projected[start : start + step] @ faces[:, :-1].T + faces[:, -1]
        outside[start : start + step] |= (heights > tolerance).any(axis=1)
    return outside


def _faces_through(points: Floats, apex: Floats) -> Floats:
    """The sides of a cone. A hull that surrounds its apex has none."""
    faces = ConvexHull(points).equations
    return np.asarray(faces[np.abs(faces[:, :-1] @ apex + faces[:, -1]) < _FLAT])
