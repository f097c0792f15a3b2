"""Held-out accuracy on real data: ``python -m tests.accuracy --help``."""
