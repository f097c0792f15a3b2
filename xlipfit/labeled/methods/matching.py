"""`sample` with another call's members among its keywords: each member is drawn with its match."""

import secrets
from collections.abc import Iterator, Sequence
from functools import wraps
from typing import Any

import numpy as np
import xarray as xr

from xlipfit._keywords import MEMBERS, Options
from xlipfit.core import _checks as checks
from xlipfit.core.operations.sample import REALIZATION
from xlipfit.labeled.arguments import Given, Placement
from xlipfit.labeled.datasets.variables import Method
from xlipfit.labeled.inputs.dimensions import Labeled
from xlipfit.labeled.inputs.predictors import names_of


def with_seed(options: Options) -> Options:
    """Return the options with a new seed if they have none. All of a call's variables share it."""
    return options._replace(seed=secrets.randbits(31)) if options.seed is None else options


def matching_members(sample: Method[xr.DataArray]) -> Method[xr.DataArray]:
    """Return the `sample` that calls this one for each ``realization`` that its keywords have.

    Its members record their seed.
    """

    @wraps(sample)
    def matched(
        data: xr.DataArray, where: Placement, given: Given, options: Options
    ) -> xr.DataArray:
        named = [*names_of(given.predictors), given.uncertainty]
        parent = xr.Dataset() if given.parent is None else given.parent
        beside = [parent[name] for name in named if isinstance(name, str) and name in parent]
        found = list(
            _ensembles([*given._replace(parent=None, others=None, model=None), where.at, beside])
        )
        seed = checks.count("seed", options.seed, 0)
        # Every file format can hold a number of 32 bits.
        record = {"seed": np.int32(seed) if seed < 2**31 else str(seed)}
        if not found or REALIZATION in data.dims:
            return sample(data, where, given, options).assign_attrs(record)
        labels = _shared_labels(found, options.n)
        seeds = np.random.SeedSequence(seed).generate_state(labels.size).tolist()
        members = [
            sample(
                data,
                where._replace(at=_member(where.at, k, label)),
                Given._make(_member(value, k, label) for value in given)._replace(
                    model=given.model
                ),
                options._replace(n=1, seed=seeds[k]),
            )
            for k, label in enumerate(labels.values)
        ]
        whole = xr.Variable.concat([member.variable for member in members], REALIZATION)
        numbers = REALIZATION, labels.values, members[0][REALIZATION].attrs | labels.attrs
        return (
            members[0]
            .isel({REALIZATION: [0] * labels.size})
            .copy(data=whole.data)
            .assign_coords({REALIZATION: numbers})
            .assign_attrs(record)
        )

    return matched


def _ensembles(value: object) -> Iterator[Labeled]:
    """Yield each array or Dataset that has members, within a keyword's value."""
    if isinstance(value, xr.DataArray | xr.Dataset):
        yield from [value] * (REALIZATION in value.dims)
    elif isinstance(value, tuple | list | dict):
        for part in value.values() if isinstance(value, dict) else value:
            yield from _ensembles(part)


def _shared_labels(ensembles: Sequence[Labeled], n: int) -> xr.DataArray:
    """Return the labels of the members to draw: the first ensemble's first `n`, or all of them."""
    labels = ensembles[0][REALIZATION]
    count = labels.size if n is MEMBERS else checks.count("n", n, 1)
    fewest = min(each.sizes[REALIZATION] for each in ensembles)
    if not 0 < count <= fewest:
        raise ValueError(
            f"{count} members are wanted, but a keyword holds {fewest}, and each member needs one "
            f"of its own; pass n={fewest}, or draw more of those first"
        )
    for each in ensembles:
        index = each.indexes.get(REALIZATION)
        if index is not None and not (index.is_unique and labels[:count].isin(index).all()):
            raise ValueError(
                f"the keywords' members have different or repeated labels along {REALIZATION!r}, "
                "so they cannot be matched; give them the same ones with assign_coords()"
            )
    return labels[:count]


def _member(value: Any, rank: int, label: object) -> Any:  # noqa: ANN401
    """Return a keyword's value with only the member that has this `label`, or else this `rank`."""
    if not any(True for _ in _ensembles(value)):
        return value
    if isinstance(value, dict):
        return {key: _member(part, rank, label) for key, part in value.items()}
    if isinstance(value, tuple | list):
        return tuple(_member(part, rank, label) for part in value)
    index = value.indexes.get(REALIZATION)
    return value.isel(
        {REALIZATION: index.get_loc(label) if index is not None and label in index else rank},
        drop=True,
    )
