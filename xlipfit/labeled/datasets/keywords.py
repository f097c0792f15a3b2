"""The keywords that may differ between the variables of a Dataset."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import cast

import xarray as xr

from xlipfit._types import UserLabels
from xlipfit.labeled.arguments import Given

_ASSUMPTION = ("lb", "bd", "curve")
_SERIES = ("reference", "monitors")


def split_given(given: Given, names: Sequence[Hashable]) -> dict[Hashable, Given]:
    """Each variable's own keywords. Datasets of curves or series are looked into where read."""
    keywords = given._replace(model=None)._asdict()  # Each variable looks up its own model.
    datasets = [key for key, value in keywords.items() if isinstance(value, xr.Dataset)]
    mappings: dict[str, Mapping[Hashable, UserLabels]] = {
        k: v for k, v in keywords.items() if isinstance(v, Mapping) and k not in datasets
    }
    _check_known(mappings, names)
    assumed = [key for key in _ASSUMPTION if keywords.get(key) is not None]
    for keys in (assumed, *([key] for key in _SERIES)):
        if keys and set(keys) <= set(mappings):
            _check_covered({key: mappings[key] for key in keys}, names)
    for key in {"lb", "bd"}.intersection(datasets):
        mappings[key] = {name: _pick(key, keywords[key], name) for name in names}
    return {
        name: given._replace(**{k: cast(UserLabels, v.get(name)) for k, v in mappings.items()})
        for name in names
    }


def _check_known(mappings: Mapping[str, Collection[Hashable]], names: Sequence[Hashable]) -> None:
    for key, mapping in mappings.items():
        if unknown := [entry for entry in mapping if entry not in names]:
            raise ValueError(
                f"{key} has an entry for {unknown[0]!r}, which is not among the measured "
                f"variables {list(names)}; remove it, or fit that variable as a DataArray"
            )


def _check_covered(mappings: Mapping[str, Collection[Hashable]], names: Sequence[Hashable]) -> None:
    for name in names:
        if not any(name in mapping for mapping in mappings.values()):
            raise ValueError(
                f"there is no entry for {name!r} in {' or '.join(mappings)}; add one, or select "
                "the variables that you want first"
            )


def _pick(key: str, dataset: xr.Dataset, name: Hashable) -> xr.DataArray:
    """From a result of `tune` or `lbbd`, or a Dataset with the data's own names."""
    for entry in (f"{name}_{key}", name):
        if entry in dataset.variables:
            return dataset[entry]
    raise ValueError(
        f"{key} is a Dataset of {list(dataset.data_vars)}, with nothing for {name!r}; add "
        f"'{name}_{key}' to it, or select the variables that you want first"
    )
