"""Named arrays side by side in one flat row for each location, and the tables among them."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from xlipfit._types import Bools, Floats, Ints
from xlipfit.core.storage.schema import TABLES

DAMAGED = (
    "the model is damaged: {}. Open its file again, without any change of type, or learn it again"
)
#: Steps of this size never repeat, so no two values have the same weight in a checksum.
_GOLDEN = (5**0.5 - 1) / 2


class Layout(NamedTuple):
    """The shape of each array at one location, by name. One more number is their `checksum`."""

    shapes: Mapping[str, tuple[int, ...]]
    checksum: str

    @property
    def names(self) -> list[str]:
        """The arrays in the order in which a row holds them: by name, and then the checksum."""
        return [*sorted(self.shapes), self.checksum]

    @property
    def width(self) -> int:
        """The length of a row."""
        return 1 + sum(map(math.prod, self.shapes.values()))

    def split(self, flat: Floats) -> dict[str, Floats]:
        """Return each array of ``flat[..., entry]`` as a view, or lazily if that is lazy."""
        arrays, start = {}, 0
        for name in self.names:
            shape = self.shapes.get(name, ())
            stop = start + math.prod(shape)
            arrays[name], start = flat[..., start:stop].reshape(flat.shape[:-1] + shape), stop
        return arrays


def checksum(rows: Floats) -> Floats:
    """Return ``Σ (1 + frac(k·0.618...))·asinh(v)`` over the values v of each row that are not NaN.

    They are counted by k from 0. Unlike a hash, this is not upset by rounding in the last digit, so
    models that are equal to within that have equal checksums.
    """
    known = rows == rows
    counts, values = np.count_nonzero(known, axis=1), rows[known].clip(-1e300, 1e300)
    ranks = np.arange(values.size) - np.repeat(counts.cumsum() - counts, counts)
    weights = 1 + np.arange(counts.max(initial=0)) * _GOLDEN % 1
    owners = np.repeat(np.arange(len(rows)), counts)
    return np.asarray(np.bincount(owners, weights[ranks] * np.arcsinh(values), len(rows)), float)


def check_rows(flat: Floats) -> None:
    """Raise ValueError unless each row of ``flat[row, entry]`` ends with its own `checksum`."""
    if not (np.abs(checksum(flat[:, :-1]) - flat[:, -1]) < 1e-7).all():
        raise ValueError(DAMAGED.format("its values are not those that learn() gave"))


class Sheet:
    """The arrays of some locations. Each location fills, or reads, its slots of a table in turn."""

    def __init__(self, layout: Layout, flat: Floats) -> None:
        self.arrays, self._flat, self.count = layout.split(flat), flat, len(flat)
        self._next = {table: np.zeros(len(flat), int) for table in TABLES}

    @classmethod
    def blank(cls, layout: Layout, count: int) -> "Sheet":
        """Return a sheet of `count` locations that holds nothing yet."""
        return cls(layout, np.full((count, layout.width), np.nan))

    def sealed(self) -> Floats:
        """Return ``[location, entry]``: all that has been written, with its checksum."""
        self._flat[:, -1] = checksum(self._flat[:, :-1])
        return self._flat

    def _slots(self, table: str, rows: Ints) -> Ints:
        """Use up a slot for each of the `rows`, and return those. A row may come more than once."""
        slots, counts = self._next[table][rows], np.bincount(rows, minlength=self.count)
        if counts.max(initial=0) > 1:
            order = np.argsort(rows, kind="stable")
            slots[order] += np.arange(rows.size) - (counts.cumsum() - counts)[rows[order]]
        self._next[table] += counts
        return slots

    def put(self, table: str, rows: Ints, **columns: ArrayLike) -> None:
        """Write the next slot of each of the `rows`, leaving out any row that is -1.

        Each column has a first axis over the `rows`, or broadcasts to that. Along its other axes it
        may be shorter than the table is, and a column that is not given stays NaN.
        """
        kept = rows >= 0
        if not kept.any():
            return
        slots = self._slots(table, rows[kept])
        for name, given in columns.items():
            values = np.asarray(given, float)
            values = np.broadcast_to(values, (rows.size, *values.shape[1:]))[kept]
            corner = map(slice, values.shape[1:])
            self.arrays[f"{table}_{name}"][:, :, *corner][rows[kept], slots] = values

    def take(self, table: str, rows: Ints) -> dict[str, Floats]:
        """Return the columns of the next slot of each of the `rows`, with their padding."""
        slots = self._slots(table, rows)
        return {name: self.arrays[f"{table}_{name}"][rows, slots] for name in TABLES[table]}

    def having(self, table: str) -> Ints:
        """Return the rows that have any entry in a table, which may itself be absent."""
        first = self.arrays.get(f"{table}_{next(iter(TABLES[table]))}")
        return np.flatnonzero(False if first is None else ~np.isnan(first[:, 0]))


def unpadded(values: Floats) -> Floats:
    """Return an array without the NaN that pad it along any of its axes."""
    known = ~np.isnan(values)
    others = (tuple(k for k in range(values.ndim) if k != axis) for axis in range(values.ndim))
    ends = (np.flatnonzero(known.any(axis=axes)).max(initial=-1) + 1 for axes in others)
    return values[tuple(map(slice, ends))].copy()


def packed(values: Floats, chosen: Bools) -> Floats:
    """Return each row's ``chosen[row, entry]`` of ``values[row, entry, ...]``, padded with NaN."""
    out = np.full((len(values), chosen.sum(axis=1).max(initial=0), *values.shape[2:]), np.nan)
    out[np.nonzero(chosen)[0], (chosen.cumsum(axis=1) - 1)[chosen]] = values[chosen]
    return out


def zeroed(values: Floats) -> Floats:
    """Return the values with zero in place of NaN. Infinity stays."""
    return np.where(np.isnan(values), 0.0, values)


def as_waves(coefficients: Floats) -> Floats:
    """Return ``[..., harmonic, 2]``, from coefficients of all the cosines, then all the sines."""
    return np.stack(np.split(coefficients, 2, axis=-1), axis=-1)


def as_basis(waves: Floats) -> Floats:
    """Undo `as_waves`."""
    return np.concatenate([waves[..., 0], waves[..., 1]], axis=-1)


def shifted(waves: Floats, angles: Floats) -> Floats:
    """Return ``waves[..., 2]`` for an origin that lies so many radians, `angles`, later."""
    turned = (waves[..., 0] + 1j * waves[..., 1]) * np.exp(-1j * angles)
    return np.stack([turned.real, turned.imag], axis=-1)
