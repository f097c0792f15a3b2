"""Any space as plain Euclidean points, in which a covariance is valid and can be stretched."""

import numpy as np

from xlipfit._types import Floats, Ints
from xlipfit.kernels.tree.metric import RADIUS

#: Points are rounded to this share of their extent, so that rounding cannot break a tie.
_ROUNDING = 2.0**-36
#: A longitude within this share of a step from a regular grid's is taken to lie on it.
_ON_GRID = 0.01
#: Points whose mean lies this many radii from the Earth's centre are a region, with one north.
_REGIONAL = 0.7
#: An angle at which no grid has a column, in radians.
_ASIDE = 1e-4 * np.e


class Frame:
    """Maps points to an extent of about 1. Chords stand for arcs, on a sphere and round a period.

    Longitudes are counted from a meridian that the readings choose, so nothing that follows can
    depend on where 0° lies. Their `values` break the tie between the meridians of a whole globe.
    """

    def __init__(self, points: Floats, values: Floats, sphere: bool, periods: Floats) -> None:
        self._sphere, self._periods = sphere, periods
        if sphere:
            self._choose_meridian(points, values)
        own = self._unwrapped(points)
        self._origin, self._extent = own.min(axis=0), np.ptp(own, axis=0).max() or 1.0
        # Each axis stretches alone, with the second column that it has if it wraps.
        wrapped, width = np.flatnonzero(periods < np.inf), own.shape[1]
        groups = np.eye(periods.size, width)
        groups[wrapped, periods.size + np.arange(wrapped.size)] = 1.0
        stretches = [np.diag(group) for group in groups[2 + sphere :]]
        if sphere:
            stretches += _on_sphere(own[:, :3], width)
        elif periods.size > 1:
            stretches += [np.diag(groups[0] - groups[1]) / 2]
            stretches += [] if wrapped.size else [_shear(groups[0], groups[1])]
        #: Symmetric matrices. The exponential of a sum of them is an anisotropy.
        self.stretches = np.reshape(stretches, (len(stretches), width, width))

    def __call__(self, points: Floats) -> Floats:
        unit = (self._unwrapped(points) - self._origin) / self._extent
        return np.asarray(np.rint(unit / _ROUNDING) * _ROUNDING)

    def _choose_meridian(self, points: Floats, values: Floats) -> None:
        """That of the first reading east of their centre. Also the step of a regular grid."""
        x, y = (1 + (values - values.min()) / (np.ptp(values) or 1.0)) @ points[:, :2]
        angles = np.arctan2(points[:, 1], points[:, 0])
        self._meridian = angles[((angles - np.arctan2(y, x) - _ASIDE) % (2 * np.pi)).argmin()]
        ordered = np.sort(self._longitudes(points))
        steps, span = np.diff(ordered), ordered[-1] - ordered[0]
        steps = steps[steps > 1e-9]
        self._step = span / np.rint(span / np.median(steps)) if steps.size else 1.0

    def _longitudes(self, points: Floats) -> Floats:
        angles = np.arctan2(points[:, 1], points[:, 0]) - self._meridian
        return np.asarray((angles + np.pi + _ASIDE) % (2 * np.pi) - np.pi - _ASIDE)

    def _unwrapped(self, points: Floats) -> Floats:
        flat, wrapped = points.copy(), np.flatnonzero(self._periods < np.inf)
        if self._sphere:  # Snapping removes the rounding of longitudes in single precision.
            steps = self._longitudes(points) / self._step
            steps = np.where(np.abs(steps - np.rint(steps)) < _ON_GRID, np.rint(steps), steps)
            angles = np.radians(steps * float(f"{np.degrees(self._step):.4g}"))
            ring = np.sqrt(np.maximum(RADIUS**2 - points[:, 2] ** 2, 0.0))
            flat[:, 0], flat[:, 1] = ring * np.cos(angles), ring * np.sin(angles)
        radii = self._periods[wrapped] / (2 * np.pi)
        angles = flat[:, wrapped] / radii
        flat[:, wrapped] = radii * np.cos(angles)
        return np.hstack([flat, radii * np.sin(angles)])


def distinct_rows(points: Floats) -> tuple[Floats, Ints]:
    """The distinct points in a fixed order, and which of them each point is."""
    order = np.lexsort(points.T[::-1])
    new = np.diff(points[order], axis=0, prepend=np.inf).any(axis=1)
    index = np.empty(len(points), int)
    index[order] = new.cumsum() - 1
    return points[order[new]], index


def _on_sphere(points: Floats, width: int) -> list[Floats]:
    """A region can be stretched in any direction, and the globe only along its axis."""
    centre, axes = np.mean(points, axis=0).round(3) / RADIUS, np.eye(3, width)
    if (size := np.linalg.norm(centre)) < _REGIONAL:
        return [np.diag(axes[2])]
    longitude = np.arctan2(centre[1], centre[0])
    east = np.array([-np.sin(longitude), np.cos(longitude), 0.0])
    east, north = east @ axes, np.cross(centre / size, east) @ axes
    return [(np.outer(north, north) - np.outer(east, east)) / 2, _shear(north, east)]


def _shear(a: Floats, b: Floats) -> Floats:
    return (np.outer(a, b) + np.outer(b, a)) / 2
