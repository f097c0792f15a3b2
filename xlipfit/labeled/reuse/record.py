"""The attributes in which a model records the call that made it. docs/formats.md lists them."""

import json
from collections.abc import Hashable, Mapping
from typing import NamedTuple, Self, cast

import xarray as xr

from xlipfit._types import Attrs
from xlipfit.core.storage.schema import TABLES
from xlipfit.core.storage.sheet import DAMAGED

#: The version of the format that models are written in, and the newest that can be read.
MODEL_VERSION = 3


class Predictor(NamedTuple):
    """A predictor or another variable, as a model knows it."""

    name: str | None
    units: str
    #: A label for each of its terms. A direction has two, and a category one for each code.
    terms: list[str]
    codes: list[float | str] | None = None


class Call(NamedTuple):
    """What a model was learned with. Each field is one attribute, in JSON unless it is text."""

    variable: str
    data_units: str
    #: The dimensions that were fitted, and those of the group.
    dims: list[str]
    across: list[str]
    #: The dimensions of its locations, and any coordinate that names its only station.
    locations: list[str]
    #: The coordinates that give position, and how distances between them are measured.
    coords: list[str]
    metric: str
    distance_units: str
    per_seconds: float | None
    calendar: str
    period: float | dict[str, float] | None
    scale: dict[str, float]
    #: "signal", or "difference" if there was a reference.
    process: str
    circular: float | None
    #: The limits that were numbers, with None for any other, or None if none were given at all.
    limits: list[float | None] | None
    #: A number or a name, True if it was an array, or False.
    uncertainty: float | str | bool
    #: The keyword, if it was a word or two names, and the length of the fine steps.
    cells: str | list[str] | None
    step: float | None
    predictors: list[Predictor]
    #: None unless the other variables of a Dataset informed this one.
    others: list[Predictor] | None
    #: The sizes of a network's dimensions, and the arrays that the model must have.
    network: dict[str, int]
    tables: list[str]
    summary: list[str]

    @property
    def on_axis(self) -> bool:
        """Whether the model is of series, and not of fields in space."""
        return "record" in self.tables

    @property
    def grouped(self) -> bool:
        """Whether its locations informed each other."""
        return bool(self.across) or self.others is not None

    def as_attrs(self) -> Attrs:
        """Return the attributes that record this call."""
        fields = self._asdict()
        for key in "predictors", "others":
            fields[key] = fields[key] and [each._asdict() for each in fields[key]]
        text = {k: v if k in _TEXT else json.dumps(v) for k, v in fields.items()}
        return {"format_version": MODEL_VERSION, **text}

    @classmethod
    def of(cls, model: object) -> Self:
        """Return the call that a model records, or raise if it is no model that can be read."""
        if not is_model(model):
            raise ValueError(
                f"model must be a result of learn(), with its attributes, but is {_named(model)}; "
                "pass that result, or open its file with open_dataset() or open_datatree()"
            )
        assert isinstance(model, xr.Dataset)
        attrs = model.attrs
        try:
            version = int(attrs["format_version"])
            if version <= MODEL_VERSION:
                fields = {k: attrs[k] if k in _TEXT else json.loads(attrs[k]) for k in cls._fields}
                for key in "predictors", "others":
                    fields[key] = fields[key] and [Predictor(**each) for each in fields[key]]
                if version < MODEL_VERSION or not set(fields["tables"]) <= TABLES.keys():
                    raise ValueError("unknown tables or version")
                return cls(**fields)
        except (KeyError, TypeError, ValueError) as error:
            raise ValueError(DAMAGED.format(f"its attributes cannot be read ({error})")) from error
        raise ValueError(
            f"the model has format version {version}, and this xlipfit reads up to "
            f"{MODEL_VERSION}; upgrade xlipfit"
        )


_TEXT = {name for name, kind in Call.__annotations__.items() if kind is str}


def is_model(value: object) -> bool:
    """Return whether a value is, or once was, one variable's result of `learn`."""
    return isinstance(value, xr.Dataset) and ("tables" in value.attrs or "part_kind" in value)


def _named(value: object) -> str:
    """Return what a value is, for a message."""
    return (
        "a Dataset of other things"
        if isinstance(value, xr.Dataset)
        else f"a {type(value).__name__}"
    )


def models_in(models: object) -> dict[Hashable, xr.Dataset]:
    """Return each variable's model, from one model, a tree of them, or a mapping by variable."""
    if isinstance(models, xr.DataTree):
        own = models.to_dataset()
        nodes = {name: node.to_dataset() for name, node in models.children.items()}
        return models_in(own) if is_model(own) else {k: v for k, v in nodes.items() if is_model(v)}
    if isinstance(models, Mapping) and not isinstance(models, xr.Dataset):
        return {k: v.to_dataset() if isinstance(v, xr.DataTree) else v for k, v in models.items()}
    return {Call.of(models).variable: cast(xr.Dataset, models)}


def model_for(models: object, name: Hashable, alone: bool) -> xr.Dataset:
    """Return the model of the variable `name`. One that is `alone` takes a single model of any."""
    found = {str(key): model for key, model in models_in(models).items()}
    if str(name) in found or (alone and len(found) == 1):
        return found.get(str(name), next(iter(found.values())))
    raise ValueError(
        f"the model is of {list(found)}, and has nothing for {name!r}; select the variables that "
        "it was learned from, or pass the one model to use"
    )
