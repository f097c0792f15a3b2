"""Coordinates to a geometry."""
