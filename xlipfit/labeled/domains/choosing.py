"""Chooses the domain that a call's dimensions and coordinates describe."""

import xarray as xr

from xlipfit.labeled.arguments import Placement
from xlipfit.labeled.domains.domain import Domain
from xlipfit.labeled.domains.joint import SpaceDomain
from xlipfit.labeled.domains.own_positions import OwnDomain
from xlipfit.labeled.domains.positions import position_names
from xlipfit.labeled.domains.single import LineDomain
from xlipfit.labeled.inputs.dimensions import choose_dims, coordinate


def make_domain(data: xr.DataArray, where: Placement) -> Domain:
    """Return one shared axis, an axis for each location, or a space."""
    dims = choose_dims(data, where.dim, where.coords, where.scale)
    names = position_names(data, dims, where)
    if len(dims) == len(names) == 1:
        labels = coordinate(data, names[0])
        # One profile of a padded array keeps its padding.
        shared = labels.ndim == 1 and (names[0] in data.indexes or not labels.isnull().any())
        return (LineDomain if shared else OwnDomain)(data, dims[0], names[0], where)
    return SpaceDomain(data, dims, names, where)
