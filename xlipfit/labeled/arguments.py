"""The keywords that need labels to be understood, as the user gave them."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias, TypeVar

import xarray as xr
from numpy.typing import ArrayLike

from xlipfit._keywords import Options, picked
from xlipfit._types import Direction, Duration, Length, Metric, Place, UserLabels

Data = TypeVar("Data", xr.DataArray, xr.Dataset)
Names: TypeAlias = Hashable | Sequence[Hashable]
Arrays: TypeAlias = xr.DataArray | Mapping[UserLabels, xr.DataArray]
Predictors: TypeAlias = xr.DataArray | xr.Dataset | str | Sequence[xr.DataArray | str]
Bound: TypeAlias = float | xr.DataArray | Mapping[UserLabels, float | xr.DataArray | None]
End: TypeAlias = float | xr.DataArray | xr.Dataset | None
Range: TypeAlias = tuple[End, End]
Ranges: TypeAlias = Range | Mapping[UserLabels, Range | None]
Periods: TypeAlias = Length | Mapping[UserLabels, Length]
Circular: TypeAlias = float | bool | Mapping[UserLabels, float | bool | None]
Monotone: TypeAlias = Direction | Mapping[UserLabels, Direction | None]
Stretches: TypeAlias = Place | Literal[False] | tuple[str | xr.DataArray, str | xr.DataArray]
Errors: TypeAlias = float | str | xr.DataArray | Literal[False]
Uncertainty: TypeAlias = Errors | xr.Dataset | Mapping[UserLabels, Errors | None]
Models: TypeAlias = xr.Dataset | xr.DataTree | Mapping[UserLabels, xr.Dataset]
Scale: TypeAlias = Mapping[UserLabels, float]


class Placement(NamedTuple):
    """Where the values lie, and where results are wanted."""

    dim: Names | None = None
    per: Duration | None = None
    periodic: bool = False
    period: Periods | None = None
    coords: Names | None = None
    metric: Metric | None = None
    scale: Scale | None = None
    at: UserLabels = None
    span: tuple[UserLabels, UserLabels] | None = None
    across: Names | None = None
    cells: Stretches | None = None


class Given(NamedTuple):
    """What is known besides the readings. On a Dataset, each may be a mapping by variable."""

    lb: Bound | ArrayLike | None = None
    bd: Bound | ArrayLike | None = None
    curve: Arrays | None = None
    reference: Arrays | None = None
    limits: Ranges | None = None
    monitors: Arrays | None = None
    predictors: Predictors | None = None
    uncertainty: Uncertainty | None = None
    mask: Arrays | None = None
    circular: Circular | None = None
    monotone: Monotone | None = None
    model: Models | None = None
    #: The Dataset that the variable came from, whose other variables may describe it.
    parent: xr.Dataset | None = None
    #: A Dataset's other variables, if they are to inform this one.
    others: tuple[xr.DataArray, ...] | None = None

    def beside(self, data: xr.DataArray) -> Mapping[Hashable, xr.Variable]:
        """The variables that the data's attributes can link to."""
        return (data.coords if self.parent is None else self.parent).variables


def sort_keywords(keywords: Mapping[str, Any]) -> tuple[Placement, Given, Options]:
    """A method's `locals()`, as the records whose fields they name."""
    return picked(Placement, keywords), picked(Given, keywords), picked(Options, keywords)
