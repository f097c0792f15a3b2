"""On a line, ``x`` holds the sorted positions, ``order`` the column of ``y`` at each of them, and
``period`` is infinite unless it wraps."""
