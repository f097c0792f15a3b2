"""What `predictors` names, and each of them as real numbers."""

from collections.abc import Hashable, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from xlipfit._types import Array, UserLabels
from xlipfit.labeled.inputs.arrays import check_values
from xlipfit.labeled.inputs.declared import warning_of_bad_values
from xlipfit.labeled.inputs.kinds import declared_turn, holds_codes, real_parts
from xlipfit.labeled.inputs.labels import measure
from xlipfit.labeled.inputs.roles import Role, roles, with_positions

#: The most categories of one predictor.
_MOST_CODES = 40
_HEIGHTS = {
    "alt",
    "altitude",
    "dem",
    "elev",
    "elevation",
    "height",
    "orog",
    "orography",
    "surface_altitude",
    "z",
}


def entries(predictors: object) -> Iterator[tuple[Hashable, xr.DataArray | None]]:
    """Each one's name, with its values if they were given."""
    if isinstance(predictors, xr.DataArray):
        yield predictors.name, predictors
    elif isinstance(predictors, xr.Dataset):
        described = {
            w
            for v in predictors.variables.values()
            for k in ("bounds", "grid_mapping")
            for w in str(v.attrs.get(k, "")).split()
        }
        placed, found = with_positions(predictors, ()), roles(predictors)
        for name in predictors.data_vars:
            vertical = predictors[name].attrs.get("axis") == "Z"
            if name not in described and (
                vertical or found[name] is not Role.POSITION or name in placed.data_vars
            ):
                yield name, placed[name]
    elif isinstance(predictors, list | tuple):
        for each in predictors:
            yield from entries(each)
    elif isinstance(predictors, str):
        yield predictors, None
    elif predictors is not None:
        raise TypeError(
            "predictors must be a DataArray, a Dataset, or the names of coordinates or variables, "
            f"not {type(predictors).__name__}; an array needs labels, so wrap it in a DataArray"
        )


def names_of(predictors: object) -> list[Hashable]:
    return [name for name, _ in entries(predictors) if name is not None]


def held_by(at: UserLabels, name: Hashable) -> xr.DataArray | None:
    """What `at` holds under this name."""
    if isinstance(at, xr.DataArray):
        return at if name == at.name is not None else at.coords.get(name)
    if not isinstance(at, Mapping) or name not in at:
        return None
    if isinstance(found := at[name], xr.DataArray):
        return found
    return xr.DataArray(found)


def is_height(variable: xr.DataArray) -> bool:
    names = {str(variable.name).lower(), variable.attrs.get("standard_name")}
    return bool(names & _HEIGHTS) or variable.attrs.get("axis") == "Z"


def find_predictors(
    predictors: object, data: xr.DataArray, parent: xr.Dataset | None, at: UserLabels = None
) -> list[xr.DataArray]:
    """A name is that of a coordinate, of a variable beside the data, or else of one in `at`."""
    found, source = [], data.coords if parent is None else parent
    for name, values in entries(predictors):
        if values is None:
            values = source[name] if name in source else held_by(at, name)
        if values is None:
            raise ValueError(
                f"predictors names {name!r}, which the data lack; choose among "
                f"{list(source.variables)}, or pass its values as a DataArray"
            )
        found.append(values)
    if predictors is not None and not found:
        raise ValueError("predictors is empty; name at least one, or leave it out")
    return found


def title_of(predictor: xr.DataArray) -> str:
    return "the predictor" + f" {predictor.name!r}" * (predictor.name is not None)


def codes_of(predictor: xr.DataArray) -> Array | None:
    """Return the categories of a predictor that has them, and else None."""
    if not (holds_codes(predictor) or predictor.dtype.kind in "OSUT"):
        return None
    codes = np.ravel(predictor.attrs.get("flag_values", []))
    return codes if codes.size else np.sort(pd.Series(np.ravel(predictor.values)).dropna().unique())


def term_labels(predictor: xr.DataArray) -> list[str]:
    """Return a label for each of the parts that `as_numbers` gives."""
    name, codes = "unnamed" if predictor.name is None else str(predictor.name), codes_of(predictor)
    if codes is not None:
        return [f"{name} = {code}" for code in codes.tolist()]
    turn = declared_turn(predictor, announce=False)
    return [name] if turn is None else [f"cos {name}", f"sin {name}"]


def term_titles(predictors: Sequence[xr.DataArray]) -> list[str]:
    """Return the title of the predictor that each part belongs to."""
    return [title_of(each) for each in predictors for _ in term_labels(each)]


def as_numbers(predictor: xr.DataArray, like: xr.DataArray | None = None) -> list[xr.DataArray]:
    """A direction as its cosine and sine, and categories as indicators. What it is, and which
    categories there are, follows from `like`."""
    like = predictor if like is None else like
    if like.dtype.kind in "mM":
        return [predictor.copy(data=measure(predictor.variable).data)]
    codes = codes_of(like)
    if codes is None:
        title = title_of(predictor)
        values = warning_of_bad_values(title, check_values(title, predictor)).astype(float)
        parts = real_parts(values.assign_attrs(like.attrs).rename(like.name))
        return [part.rename(like.name) for part in parts]
    if len(codes) > _MOST_CODES:
        raise ValueError(
            f"{title_of(like)} has {len(codes)} categories, but at most {_MOST_CODES} can be used; "
            "merge the rare ones, or convert it to numbers if it is an amount"
        )
    return [(predictor == code).where(predictor.isin(codes)).astype(float) for code in codes]
