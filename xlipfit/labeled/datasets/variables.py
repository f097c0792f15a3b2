"""A method on a DataArray, or on each measured variable of a Dataset."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from contextlib import nullcontext
from typing import TypeVar, cast

import numpy as np
import xarray as xr

from xlipfit._keywords import Options
from xlipfit._warn import warn
from xlipfit.core._progress import watched
from xlipfit.labeled.arguments import Data, Given, Names, Placement
from xlipfit.labeled.datasets.keywords import split_given
from xlipfit.labeled.inputs.attributes import with_plain_attrs
from xlipfit.labeled.inputs.dimensions import Labeled, as_names, choose_dims, depths_among_variables
from xlipfit.labeled.inputs.predictors import entries, held_by, is_height, names_of
from xlipfit.labeled.inputs.roles import Role, measurements, roles, with_positions
from xlipfit.labeled.inputs.tables import check_not_ragged, check_single_series, with_station_marks
from xlipfit.labeled.results.attributes import stamped
from xlipfit.labeled.results.links import (
    STEP_EDGES,
    complete_labels,
    drop_dangling,
    linked,
    restate_methods,
    with_bounds,
)
from xlipfit.labeled.results.stored import PER

Result = TypeVar("Result", bound=xr.DataArray | xr.Dataset)
Method = Callable[[xr.DataArray, Placement, Given, Options], Result]
Dims = tuple[Hashable, ...]
Call = TypeVar("Call", bound=Callable[..., object])


class NothingToFill(ValueError):
    """A tree passes over such a node."""


def fills_each(
    method: Method[xr.DataArray],
) -> Callable[[Data, Placement, Given, Options], Data]:
    """Replace the measurements, and pass the rest through. With `at`, old labels take theirs."""

    def call(data: Data, where: Placement, given: Given, options: Options) -> Data:
        moved = where.at is not None or given.monitors is not None
        if isinstance(data, xr.DataArray):
            result = stamped(
                method(data, where, given, options).drop_vars(STEP_EDGES, errors="ignore")
            )
            complete_labels(result.coords.variables)
            if moved:
                drop_dangling({**result.coords.variables, result.name: result.variable})
                restate_methods(result, data)
            return result
        prepared, dims, where, given = _settled(data, where, given)
        fixed = _fixed(prepared, where, given)
        _say_guesses(prepared.drop_vars(fixed), dims, matters=moved)
        found = _run(method, prepared, dims, where, given, options)
        kept = data.drop_dims(dims) if moved else data
        filled: xr.Dataset = kept.assign(
            {k: stamped(v.drop_vars(kept.variables, errors="ignore")) for k, v in found.items()}
        )
        for name in fixed if moved else ():
            theirs = held_by(where.at, name)
            if theirs is not None and name not in filled and set(theirs.dims) <= set(filled.dims):
                filled[name] = theirs.variable
        filled = with_bounds(filled)
        filled = filled[[*(name for name in data.data_vars if name in filled), *filled.coords]]
        if unlimited := data.encoding.get("unlimited_dims"):
            filled.encoding = data.encoding | {"unlimited_dims": set(unlimited) & set(filled.dims)}
        complete_labels((filled := filled.copy()).variables)
        if moved:
            drop_dangling(filled.variables)
            for name in found:
                restate_methods(filled[name], data[name])
        return stamped(filled.assign_attrs(history=_history(data, method.__name__, found, dims)))

    return _as_one_call(call)


def reports_each(
    method: Method[Result],
) -> Callable[[Labeled, Placement, Given, Options], Result | xr.Dataset]:
    """Gather the results as `<variable>_<result>`."""

    def report(data: xr.DataArray, where: Placement, given: Given, options: Options) -> Result:
        return stamped(linked(method(data, where, given, options), data))

    def call(
        data: Labeled, where: Placement, given: Given, options: Options
    ) -> Result | xr.Dataset:
        if isinstance(data, xr.DataArray):
            return cast(
                Result, report(data, where, given, options).drop_vars(STEP_EDGES, errors="ignore")
            )
        data, dims, where, given = _settled(data, where, given)
        _say_guesses(data.drop_vars(_fixed(data, where, given)), dims, matters=True)
        found = _run(report, data, dims, where, given, options)
        gathered = with_bounds(_gather(found))
        complete_labels(gathered.coords.variables)
        if "Conventions" in data.attrs:  # The report of a CF file is one too.
            history, title = _history(data, method.__name__, found, dims), data.attrs.get("title")
            title = f"xlipfit {method.__name__}" + f" of {title}" * bool(title)
            for variable in gathered.coords.variables.values():
                if "grid_mapping_name" in variable.attrs:  # As a coordinate, it needs a name.
                    variable.attrs = {"long_name": "projection"} | variable.attrs
            gathered.attrs |= {"Conventions": "CF-1.11", "title": title, "history": history}
        return stamped(gathered)

    return _as_one_call(call)


def learns_each(
    method: Method[xr.Dataset],
) -> Callable[[Labeled, Placement, Given, Options], xr.Dataset | xr.DataTree]:
    """Gather the variables' models as the nodes of a tree, since they share no dimension's size."""

    def model(data: xr.DataArray, where: Placement, given: Given, options: Options) -> xr.Dataset:
        found = stamped(method(data, where, given, options))
        complete_labels(found.coords.variables)
        drop_dangling(found.variables)
        return found

    def call(
        data: Labeled, where: Placement, given: Given, options: Options
    ) -> xr.Dataset | xr.DataTree:
        if isinstance(data, xr.DataArray):
            return model(data, where, given, options)
        data, dims, where, given = _settled(data, where, given)
        _say_guesses(data.drop_vars(_fixed(data, where, given)), dims, matters=False)
        found = _run(model, data, dims, where, given, options)
        return xr.DataTree.from_dict(
            {"/": stamped(xr.Dataset())} | {str(k): v for k, v in found.items()}
        )

    return _as_one_call(call)


def _history(data: xr.Dataset, method: str, names: Iterable[Hashable], dims: Dims) -> str:
    what, along = (", ".join(map(str, each)) for each in (names, dims))
    step = f"xlipfit {method.strip('_')} of {what} along {along}"
    return f"{data.attrs.get('history', '')}\n{step}".strip()


def _as_one_call(call: Call) -> Call:
    """It has one progress bar, and its arithmetic broadcasts whatever the user allows in theirs."""

    def allowed(data: Data, where: Placement, given: Given, options: Options) -> object:
        usual = xr.get_options()["arithmetic_broadcast"]
        with nullcontext() if usual else xr.set_options(arithmetic_broadcast=True), watched():
            return call(with_plain_attrs(data), where, given, options)

    return cast(Call, allowed)


def _say_guesses(dataset: xr.Dataset, dims: Dims, matters: bool) -> None:
    """Integers have no gaps, so a plain fit would leave them as they are anyway."""
    measured = measurements(dataset)
    names = [
        name
        for name, role in roles(dataset).items()
        if role is Role.GUESSED
        and name not in measured
        and set(dims) <= set(dataset[name].dims)
        and (matters or dataset[name].dtype.kind == "f")
    ]
    if names:
        warn(
            f"{names} are left alone, as their names or their lack of units suggest codes, times "
            "or quality information; to have one filled, give it a standard_name, or select it"
        )


def _settled(
    dataset: xr.Dataset, where: Placement, given: Given
) -> tuple[xr.Dataset, Dims, Placement, Given]:
    """Return the prepared Dataset, the dimensions to work along, and the keywords in full."""
    if given.monitors is not None:
        return *_prepare_sites(dataset, where, given.monitors), where, given
    if given.model is not None:
        from xlipfit.labeled.reuse.keywords import for_dataset

        where, given = for_dataset(dataset, where, given)
    dataset, dims = _prepare(dataset, where)
    return dataset, dims, where._replace(dim=dims), given


def _prepare_sites(
    dataset: xr.Dataset, where: Placement, monitors: object
) -> tuple[xr.Dataset, Dims]:
    """As `_prepare`, but the monitors name the time, and `coords` places the sites."""
    if isinstance(monitors, Mapping) and not isinstance(monitors, xr.Dataset):
        monitors = next(iter(monitors.values()), None)
    time = choose_dims(monitors, where.dim) if isinstance(monitors, Labeled) else ()
    dataset = with_positions(dataset, [*time, *as_names(where.coords)])
    samples = tuple(dim for name in time if name in dataset.coords for dim in dataset[name].dims)
    check_not_ragged(dataset, samples)
    if len(samples) == 1:
        check_single_series(with_station_marks(dataset, samples), samples[0], time[0], chosen=True)
    return dataset, samples


def _prepare(dataset: xr.Dataset, where: Placement) -> tuple[xr.Dataset, Dims]:
    """Make coordinates of whatever places the readings, and settle `dim` for all variables."""
    dataset = with_positions(dataset, as_names(where.coords))
    if where.dim is None and where.coords is None:
        check_not_ragged(dataset, tuple(dataset.dims))
        if not (measured := measurements(dataset)):
            raise NothingToFill(
                f"no variable is a measurement; the variables are {list(dataset.data_vars)}. To "
                "fill one all the same, select it as a DataArray"
            )
        dims = choose_dims(dataset[measured], None)
    else:
        dims = choose_dims(dataset, where.dim, where.coords, where.scale)
        check_not_ragged(dataset, dims)
    if where.coords is None and len(dims) == 1:
        dataset = dataset.set_coords(depths_among_variables(dataset, dims[0]))
    return with_station_marks(dataset, dims), dims


def _run(
    method: Method[Result],
    dataset: xr.Dataset,
    dims: Dims,
    where: Placement,
    given: Given,
    options: Options,
) -> dict[Hashable, Result]:
    fixed = _fixed(dataset, where, given)
    informing = [name for name in fixed if name not in _error_names(dataset, given)]
    if informing and "variable" in as_names(where.across):  # They still inform the rest.
        named = dict(entries(given.predictors))
        more = [dataset[name] for name in informing if name not in named]
        asked = [str(k) if v is None else v for k, v in entries(given.predictors)]
        given = given._replace(predictors=[*asked, *more])
    parent, dataset = dataset, dataset.drop_vars(fixed)
    names = [name for name in measurements(dataset) if set(dims) <= set(dataset[name].dims)]
    if not names:
        raise NothingToFill(
            f"no measured variable lies along {list(dims)}; the variables are "
            f"{list(dataset.data_vars)}. Pass another dim, or select one as a DataArray"
        )
    results: dict[Hashable, Result] = {}
    for name, own in split_given(given, names).items():
        across, others = _informants(dataset, name, dims, where.across)
        own = own._replace(parent=parent, others=others)
        try:
            with watched() as watch:
                watch.known = (len(results) + 1) / len(names)
                results[name] = method(dataset[name], where._replace(across=across), own, options)
        except (ValueError, TypeError) as error:
            error.add_note(f"This concerns the variable {name!r}.")
            raise
    return results


def _fixed(dataset: xr.Dataset, where: Placement, given: Given) -> list[Hashable]:
    """The variables that are not filled: those that a keyword names, and heights in `at`."""
    named, measured = names_of(given.predictors), measurements(dataset)
    ends = where.cells if isinstance(where.cells, tuple | list) else ()
    named += [end for end in ends if isinstance(end, str)] + _error_names(dataset, given)
    held = [k for k in measured if is_height(dataset[k]) and held_by(where.at, k) is not None]
    held = held if len(held) < len(measured) else []
    return [name for name in dataset.data_vars if name in named or name in held]


def _error_names(dataset: xr.Dataset, given: Given) -> list[Hashable]:
    """The variables that `uncertainty` names, or that were passed to it as they stand.

    An array that was computed from a variable has that variable's name too, but other values.
    """
    errors = given.uncertainty
    return [
        each if isinstance(each, str) else each.name
        for each in (errors.values() if isinstance(errors, dict) else [errors])
        if isinstance(each, str)
        or (
            isinstance(each, xr.DataArray)
            and each.name in dataset
            and each.variable._data is dataset.variables[each.name]._data
        )
    ]


def _informants(
    dataset: xr.Dataset, name: Hashable, dims: Dims, across: Names | None
) -> tuple[Dims | None, tuple[xr.DataArray, ...] | None]:
    """The dimensions of `across` that a variable has, and the other variables if it names them."""
    if across is None:
        return None, None
    named, own = as_names(across), set(dataset[name].dims)
    by_variable = "variable" in named and "variable" not in dataset.dims
    # A name that no variable has is kept, to be refused.
    kept = tuple(
        d
        for d in named
        if (d in own or d not in dataset.dims) and not (by_variable and d == "variable")
    )
    others = (dataset[other] for other in measurements(dataset) if other != name)
    usable = tuple(
        other for other in others if set(other.dims) <= own and set(other.dims) & set(dims)
    )
    return kept, usable if by_variable else None


def _gather(results: Mapping[Hashable, Labeled]) -> xr.Dataset:
    """One Dataset, which records only the options that hold for every variable."""
    parts = [_prefixed(name, result) for name, result in results.items()]
    merged = xr.merge(parts, compat="override", join="exact", combine_attrs="override")
    merged.attrs = {
        key: value
        for key, value in parts[0].attrs.items()
        if all(np.array_equal(part.attrs.get(key, ()), value) for part in parts)
    }
    return merged


def _prefixed(name: Hashable, result: xr.DataArray | xr.Dataset) -> xr.Dataset:
    """Name the results, and the coordinates that are a variable's own, `<variable>_<result>`."""
    if isinstance(result, xr.DataArray):
        result = result.to_dataset()
    own = [key for key in ("lb", "bd", PER) if key in result.coords]
    if "status" in result.data_vars:
        words = result["fit"].attrs["ancillary_variables"].split()
        result["fit"].attrs["ancillary_variables"] = " ".join(f"{name}_{word}" for word in words)
    return result.rename({key: f"{name}_{key}" for key in [*result.data_vars, *own]})
