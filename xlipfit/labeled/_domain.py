"""A domain: a geometry, with the labels and units that it came from."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import xarray as xr

from xlipfit._types import Array
from xlipfit.core._geometry import Geometry
from xlipfit.labeled._apply import Input


@dataclass(frozen=True)
class Placement:
    """The keywords that say where the values lie and where results are wanted, as given."""

    dim: Any = None
    coords: Any = None
    metric: Any = None
    scale: Any = None
    per: Any = None
    periodic: Any = False
    period: Any = None
    at: Any = None
    span: Any = None


@dataclass(frozen=True)
class Ruler:
    """How distances are measured, and so what an LB means."""

    #: "time", "euclidean" or "great_circle".
    metric: str
    #: The unit of distance; empty if unknown.
    units: str
    #: On a time axis, that unit in seconds.
    seconds: float | None = None
    #: The period of a single axis, or of each coordinate in a joint fit.
    period: float | Mapping[str, float] | None = None
    #: In a joint fit, the length of one unit (for time, one day) of each scaled coordinate.
    scale: Mapping[str, float] = field(default_factory=dict)


class Domain(ABC):
    geometry: Geometry
    #: If the positions are lazy, the real geometry as a dask Delayed. `geometry` then has only
    #: the right sizes, so work on values must go through `derive` or `task`.
    deferred: Any = None
    ruler: Ruler
    #: The data's dimensions that the sites lie along.
    dims: tuple[Hashable, ...]
    #: The dimensions of the queries, and the coordinates that `at` gives them.
    sizes: dict[Hashable, int]
    coords: dict[Hashable, Any]

    def derive(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """``function(geometry, *arguments)``, deferred if the geometry is."""
        if self.deferred is None:
            return function(self.geometry, *arguments)
        import dask

        return dask.delayed(function, pure=True)(self.deferred, *arguments)

    def task(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """A task of `core`, bound to the geometry and its other leading arguments."""
        return self.derive(partial(partial, function), *arguments)

    @abstractmethod
    def length(self, name: str, value: Any) -> float:
        """A length that the user gave, in the geometry's units."""

    @abstractmethod
    def query_labels(self) -> dict[Hashable, Array]:
        """The labels of the queries, flat, by coordinate."""

    @abstractmethod
    def reference_at_sites(self, reference: xr.DataArray) -> Input:
        """A reference, lined up with the sites."""

    @abstractmethod
    def reference_at_queries(self, reference: xr.DataArray) -> Input:
        """A reference, lined up with the queries."""

    @abstractmethod
    def reference_mean(self, reference: xr.DataArray) -> Input:
        """A reference's mean over the domain; NaN if any of it is missing."""

    @abstractmethod
    def reference_dims(self, reference: xr.DataArray) -> tuple[Hashable, ...]:
        """The dimensions of a reference that give position. Its others are locations."""
