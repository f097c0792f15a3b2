"""Find the bands, members, curves, gaps or readings that an object holds."""

from collections.abc import Hashable
from typing import TypeVar

import xarray as xr

from xlipfit._types import Attrs
from xlipfit.core.lipschitz.band import FLAGS
from xlipfit.core.operations.sample import REALIZATION
from xlipfit.labeled.inputs.assumed import is_named
from xlipfit.labeled.inputs.roles import measurements
from xlipfit.plot._ensembles import as_band

Found = TypeVar("Found")
_NEEDED = ("fit", "lower", "upper")


def find_results(
    data: xr.DataArray | xr.Dataset, variable: Hashable | None, apart: bool = False
) -> dict[str, xr.DataArray | xr.Dataset]:
    """Bands (Datasets) and curves (DataArrays), by the variable that each describes, or "".

    Failing those, members become bands. They may be wanted `apart`.
    """
    found: dict[str, xr.DataArray | xr.Dataset] = {**_curves(data), **_bands(data)}
    if not found:
        arrays = {"": data} if isinstance(data, xr.DataArray) else data.data_vars
        found = {str(k): as_band(v, apart) for k, v in arrays.items() if REALIZATION in v.dims}
    return _chosen(found, variable)


def find_records(
    data: xr.DataArray | xr.Dataset, variable: Hashable | None
) -> tuple[dict[str, xr.Dataset], bool]:
    """Return each variable's values under the name ``fit``, and whether they are from `gaps`.

    Those from `gaps` are 1 where a value is missing, and 0 where it was read.
    """
    arrays = {"": data} if isinstance(data, xr.DataArray) else {str(k): data[k] for k in data}
    prefixes = [k.removesuffix("gap_length") for k in arrays if is_named(k, "gap_length")]
    if prefixes:
        title = {"long_name": "share missing"}
        arrays = {
            k[:-1]: (1.0 * (arrays[k + "gap_length"] > 0))
            .drop_attrs(deep=False)
            .assign_attrs(title)
            for k in prefixes
        }
    elif isinstance(data, xr.Dataset) and variable is None:
        arrays = {str(name): data[name] for name in measurements(data)}
    attrs = data.attrs if prefixes else {}
    found = {k: _record(v, attrs) for k, v in arrays.items() if v.dtype.kind in "fiub"}
    if not found:
        raise ValueError(
            f"plot() draws measurements or xlipfit's results, but this is {_summary(data)}; select "
            "a variable of real numbers"
        )
    return _chosen(found, variable), bool(prefixes)


def _record(values: xr.DataArray, attrs: Attrs) -> xr.Dataset:
    """Return a Dataset with these `attrs`, in which the values are ``fit`` but keep their title."""
    named = values.name is None or {"long_name", "standard_name"} & values.attrs.keys()
    values = values if named else values.assign_attrs(long_name=str(values.name))
    return xr.Dataset({"fit": values}, attrs=attrs)


def _chosen(found: dict[str, Found], variable: Hashable | None) -> dict[str, Found]:
    """Return all that was `found`, or only the one `variable`."""
    if variable is None or not found:
        return found
    if str(variable) not in found:
        names = [name for name in found if name]
        advice = f"choose among {names}" if names else "there is only one, so leave it out"
        raise ValueError(f"there is nothing to draw for variable={variable!r}; {advice}")
    return {str(variable): found[str(variable)]}


def curve_dim(array: xr.DataArray) -> Hashable | None:
    """The dimension that a curve or an inverse lies over."""
    labelled = [dim for dim in array.dims if dim in array.coords]
    return next((dim for dim in labelled if is_named(dim, "lb") or is_named(dim, "bd")), None)


def kind_of(band: xr.Dataset) -> str:
    """What a band's bounds are, in words. A given one is no longer certain where it is flagged."""
    attrs = band.attrs | band["lower"].attrs
    if attrs.get("basis") == "members":
        return "the middle 90% of the members"
    if attrs.get("basis") == "calibrated":
        return (
            f"calibrated {100 * attrs['coverage']:g}% bounds"
            if "coverage" in attrs
            else "calibrated bounds"
        )
    if attrs.get("basis") != "given":
        return "empirical bounds" if "basis" in attrs else "bounds"
    if "k" in attrs:
        return "worst-case bounds, from monitors"
    doubts = FLAGS["empirical"] | FLAGS["widened"]
    flagged = "status" in band and bool((band["status"].fillna(0).astype(int) & doubts).any())
    return "empirical bounds" if flagged else "certain bounds"


def turn_of(band: xr.Dataset) -> float | None:
    """The period of values that lie on a circle."""
    turn = (band.attrs | band["lower"].attrs).get("circular")
    return None if turn is None else float(turn)


def is_scores(data: xr.DataArray | xr.Dataset) -> bool:
    return (
        isinstance(data, xr.Dataset)
        and "method" in data.coords
        and any(is_named(n, "mae") for n in data)
    )


def readings(band: xr.Dataset) -> xr.DataArray:
    """The fit where it is a reading, and NaN elsewhere. A trend's band holds no readings."""
    observed = band["lower"] == band["upper"]
    if "status" in band:
        flagged = band["status"].fillna(0).astype(int) & FLAGS["observed"] > 0
        observed = flagged & ~(band["lower"] < band["upper"])
    return band["fit"].where(observed & (band.attrs.get("of") != "trend"))


def _curves(data: xr.DataArray | xr.Dataset) -> dict[str, xr.DataArray]:
    arrays = [data] if isinstance(data, xr.DataArray) else data.data_vars.values()
    return {_variable(array): array for array in arrays if curve_dim(array) is not None}


def _variable(curve: xr.DataArray) -> str:
    name = "" if curve.name is None else str(curve.name)
    return name[:-2].removesuffix("_") if is_named(name, "bd") or is_named(name, "lb") else name


def _bands(data: xr.DataArray | xr.Dataset) -> dict[str, xr.Dataset]:
    if isinstance(data, xr.DataArray):
        return {}
    prefixes = [str(name).removesuffix("fit") for name in data if is_named(name, "fit")]
    return {
        prefix.removesuffix("_"): _band(data, prefix)
        for prefix in prefixes
        if all(prefix + part in data for part in _NEEDED)
    }


def _band(data: xr.Dataset, prefix: str) -> xr.Dataset:
    """One variable's band, under the plain names."""
    parts = [part for part in (*_NEEDED, "error", "status") if prefix + part in data]
    band = xr.Dataset({part: data[prefix + part] for part in parts}, attrs=data.attrs)
    if "error" not in band:
        half_width = (band["upper"] - band["lower"]) / 2
        band["error"] = half_width + abs(band["lower"] + half_width - band["fit"])
    attrs = band["fit"].attrs
    if "long_name" not in attrs and "standard_name" not in attrs:
        # The bounds' names end with the data's, even where the data had no attributes.
        subject = band["lower"].attrs.get("long_name", "").removeprefix("lower bound of ")
        band["fit"] = band["fit"].assign_attrs(long_name=subject or prefix[:-1] or "fit")
    return band


def _summary(data: xr.DataArray | xr.Dataset) -> str:
    if isinstance(data, xr.Dataset):
        return f"a Dataset of {list(data.data_vars)}"
    return f"a DataArray over {list(data.dims)}"
