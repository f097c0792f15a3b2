"""Private: serial numba loops over plain arrays.

A kernel takes ``y[location, position]`` as C-ordered float64; what is not finite is missing.
"""
