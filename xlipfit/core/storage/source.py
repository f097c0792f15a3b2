"""What the readers of a stored model share."""

from typing import NamedTuple

from xlipfit._types import Floats
from xlipfit.core.geometry.interface import Geometry
from xlipfit.core.storage.sheet import Sheet


class Source(NamedTuple):
    """A sheet that is being read, and what is known of the readings that it will be applied to."""

    sheet: Sheet
    geometry: Geometry
    #: For each row, how far the new readings' position zero lies past that of the model.
    shift: Floats
    #: Whether the rows are a group.
    grouped: bool
    #: The period that a series wraps round at this point of the model, or infinity.
    period: float
    #: For each row, the distance from its first new reading to its last, if the axis has a period.
    extent: Floats
