"""Warnings that point at the user's own line."""

import inspect
import warnings
from collections.abc import Mapping
from pathlib import Path

_PACKAGE = str(Path(__file__).parent)


def warn(message: str) -> None:
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UserWarning, stacklevel=level)


def warn_once(messages: Mapping[str, str], given: set[str]) -> None:
    """Each kind of message that has not been `given` yet, however many chunks find cause for it."""
    for kind in sorted(messages.keys() - given):
        given.add(kind)
        warn(messages[kind])
