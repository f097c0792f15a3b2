"""One call of each method, so that a kind of input can be put to them all."""

import numpy as np
import pytest
import xarray as xr

from tests.helpers import NAN, network

PAIR = {"lb": 0.5, "bd": 1}
CALLS = {
    "fit": {"lb": 0.5},
    "fit chosen": {"method": "lipfit"},
    "fit learned": {},
    "band": PAIR,
    "band empirical": {"method": "lipfit"},
    "band learned": {},
    "mean learned": {},
    "lbbd": {"lb": [0, 0.5, 2]},
    "lbbd inverse": {"bd": 1},
    "smooth": {"lb": 0.5},
    "mean": PAIR,
    "errors": PAIR,
    "tune": {},
    "validate": PAIR,
    "plan": {"n": 2, **PAIR},
}
#: These also take `dense`, a network of monitors on the data's axis.
LEANING = ["band reference", "mean reference", "borrow"]

every_method = pytest.mark.parametrize("call", [*CALLS, *LEANING])
standalone = pytest.mark.parametrize("call", list(CALLS))


def run(call, data, dense=None, **keywords):
    if call == "borrow":
        return data.lipfit.borrow(dense, k=2, **keywords)
    own = CALLS[call] if call in CALLS else PAIR | {"reference": dense.isel(station=0, drop=True)}
    return getattr(data.lipfit, call.split()[0])(**own | keywords)


def sites_and_monitors(days=48):
    """Three stations with gaps, and five without."""
    rng = np.random.default_rng(0)
    field = network(rng, 8, days)
    sites = field[:3].copy()
    sites.values[rng.random(sites.shape) < 0.35] = NAN
    return sites, field[3:]


def as_dataset(result):
    return result if isinstance(result, xr.Dataset) else result.to_dataset()


def same_numbers(result, expected, rtol=1e-9):
    """Whatever the labels, which include those that `plan` picks."""
    result, expected = as_dataset(result), as_dataset(expected)
    assert set(result) == set(expected)
    for name, variable in expected.data_vars.variables.items():
        if variable.dtype.kind in "fi" and name != "time":
            np.testing.assert_allclose(
                result[name].transpose(*variable.dims), variable, rtol=rtol, err_msg=name
            )
