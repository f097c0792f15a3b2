"""A learned model as an xarray object: what it records, and how a later call takes it."""
