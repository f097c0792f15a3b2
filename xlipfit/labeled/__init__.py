"""Private: xarray. Turns coordinates into a geometry, runs `core` on it, and labels the results."""
