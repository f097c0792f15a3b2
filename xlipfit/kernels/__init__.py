"""Private: serial numba loops over plain arrays.

A kernel takes a block of series, ``y[location, position]``, as C-ordered float64, where
any value that is not finite is missing. On a line, ``x`` holds the sorted positions,
``order`` the column of ``y`` at each of them, and ``period`` is infinite unless it wraps.
"""
