"""Each method on a DataArray: read its arguments, run its operation, label its results."""
