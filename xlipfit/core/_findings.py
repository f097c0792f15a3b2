"""Warnings that no single tile can give: those that name locations, or that hold of them all."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from xlipfit._types import Array

#: A warning names at most this many locations.
_NAMED = 8


@dataclass
class Findings:
    """What the work on one tile found."""

    #: By message, the locations that it concerns and how gravely. All the tiles share this.
    named: dict[str, dict[str, float]] = field(default_factory=dict)
    #: Returns the name of the location in a row of the tile.
    name: Callable[[int], str] = str
    #: For each model that was learned: an entry for each predictor, which is zero if it is unused.
    used: list[Array] = field(default_factory=list)

    def concern(self, message: str, gravity: Array) -> None:
        """Note a `message`, with ``{}`` for the locations whose ``gravity[row]`` is not zero."""
        for row in np.flatnonzero(gravity).tolist():
            self.named.setdefault(message, {})[self.name(row)] = float(gravity[row])


def with_names(named: dict[str, dict[str, float]]) -> list[str]:
    """Return each message with its locations filled in, the gravest first."""
    messages = []
    for message, gravity in named.items():
        names = sorted(gravity, key=lambda name: (-gravity[name], name))
        more = f" and {len(names) - _NAMED} more" * (len(names) > _NAMED)
        messages.append(message.format(", ".join(names[:_NAMED]) + more))
    return messages


@dataclass
class PredictorTally:
    """Finds the predictors that no location uses, as the tiles and chunks of one call report.

    `titles` has the title of the predictor that each term belongs to. A category has several terms.
    """

    titles: Sequence[str] = ()
    #: The number of locations that will report.
    expected: int = 0
    _counts: list[int] = field(default_factory=list)
    _used: list[Array] = field(default_factory=list)

    def report(self, count: int, used: Sequence[Array]) -> str | None:
        """Take the `Findings.used` of `count` locations. After the last, return any warning."""
        self._used.extend(each[: len(self.titles)] != 0 for each in used)
        self._counts.append(count)
        if not (self.titles and self._used) or sum(self._counts) < self.expected:
            return None
        return unused_predictors(self.titles, np.any(self._used, axis=0))


def unused_predictors(titles: Sequence[str], used: Array) -> str | None:
    """Return the warning about the predictors none of whose terms are `used`, if there are any."""
    counted = {title for title, counts in zip(titles, used, strict=True) if counts}
    unused = [title for title in dict.fromkeys(titles) if title not in counted]
    if not unused:
        return None
    was, it = ("was", "it") if len(unused) == 1 else ("were", "them")
    return (
        f"{' and '.join(unused)} {was} left out everywhere, as the readings showed no clear gain "
        f"from {it}, or too few of them had {it}; check the values and labels, or leave {it} out"
    )


@dataclass
class Completeness:
    """Gives a `message` once all the `expected` locations have reported that they lack no value."""

    message: str
    expected: int
    _counts: list[int] = field(default_factory=list)

    def report(self, values: Array) -> str | None:
        """Take ``values[location, position]`` of some locations, and return any warning."""
        if not np.isfinite(values).all():
            return None
        self._counts.append(len(values))
        return self.message if sum(self._counts) >= self.expected else None
