"""Private: matplotlib. Draws bands and curves for ``.lipfit.plot()``."""

try:
    import matplotlib  # noqa: F401
except ImportError as error:
    raise ImportError(
        "plot() needs matplotlib, which is optional; install it with: pip install matplotlib"
    ) from error
