"""The algorithms on NumPy arrays.

Every function takes positions ``x`` and values ``y``. ``x`` has shape ``(n,)`` on a line, or
``(n, d)`` in space; with ``metric="great_circle"`` its columns are latitude and longitude in
degrees, and distances are in km. ``y`` has shape ``(..., n)``, where NaN marks what is missing
and the leading axes are independent locations.

The keywords mean what they do on the accessor, in the units of ``x``. ``lb`` and ``bd`` broadcast
against the locations, and ``curve`` is ``(lbs, bds)`` with the pairs along the last axis. In
space, ``period`` has an entry for each column, None where it does not wrap. ``across`` names
axes of ``y``, and several of them are a grid. ``reference``, ``borrow`` and a local LB need labels,
so only the accessor has them.
"""

from xlipfit.core._api import band, errors, fit, lbbd, mean, plan, sample, smooth, tune, validate

__all__ = ["band", "errors", "fit", "lbbd", "mean", "plan", "sample", "smooth", "tune", "validate"]
