"""The regular step that labels keep to, and the rows that are absent from it."""

from typing import NamedTuple, Self

import numpy as np

from xlipfit._types import Floats, Ints

#: The step is the shortest that this share of the labels keep, so a few strays do not set it.
_COMMON = 0.1
#: A label may miss its place by this share of a step, as months and loggers' clocks do.
_JITTER = 0.25
#: Labels are regular if this share of their steps are whole ones. Half of any steps are by chance.
_REGULAR = 0.8
#: Steps of these many months are those of a calendar, whose lengths vary by under `_MONTHLY`.
_MONTHS, _MONTHLY = np.array([1, 2, 3, 4, 6, 12]), 0.09


class Timetable(NamedTuple):
    """The rows that some labels would have if none were absent."""

    #: The length of a step, or NaN if the labels are irregular. No row is then absent.
    step: float
    #: The row of each label. The first is row 0, and repeated labels share theirs.
    rows: Ints
    #: The number of calendar months in a step, or zero if it has a fixed length.
    months: int = 0

    @classmethod
    def of(cls, x: Floats, year: float | None = None) -> Self:
        """Return the timetable of ascending positions `x`. A time axis has a `year`'s length."""
        steps = np.diff(x)
        step = _usual_step(steps[steps > 0], is_time=year is not None)
        months = 0
        if year is not None and not np.allclose(steps / step, np.rint(steps / step), atol=0.01):
            near = np.abs(step / (_MONTHS * year / 12) - 1) < _MONTHLY
            months = int(_MONTHS[near].sum())
            step = months * year / 12 or step
        if not np.mean(_is_whole(steps[steps > 0] / step) if steps.any() else 0.0) >= _REGULAR:
            step, months = np.nan, 0
        counts = np.where(steps > 0, np.fmax(np.rint(steps / step), 1), 0)
        return cls(step, np.append(0, counts.cumsum()).astype(np.int64)[: x.size], months)

    @property
    def absent(self) -> int:
        """The number of rows that have no label."""
        return int(np.maximum(np.diff(self.rows) - 1, 0).sum())


def _usual_step(steps: Floats, is_time: bool) -> float:
    """Return the shortest of some positive `steps` that is common, or NaN if there is none.

    Depths and heights often widen by design, so outside time it must also be the commonest.
    """
    if not steps.size:
        return np.nan
    shortest = np.quantile(steps, _COMMON, method="lower")
    step = float(np.median(steps[np.abs(steps / shortest - 1) < _JITTER]))
    multiples, counts = np.unique(np.rint(steps / step), return_counts=True)
    return step if is_time or multiples[counts.argmax()] == 1 else np.nan


def _is_whole(steps: Floats) -> Floats:
    """Return 1 where a number of `steps` is near a whole number other than zero, and else 0."""
    return np.asarray(np.abs(steps - np.fmax(np.rint(steps), 1)) < _JITTER, float)
