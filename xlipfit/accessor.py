"""The ``.lipfit`` accessors: signatures and docstrings. The work is done in `labeled`.

Each method imports what it needs, so that importing xlipfit does not import numba.
"""

from collections.abc import Callable, Hashable, Sequence
from typing import TYPE_CHECKING, Generic

import xarray as xr
from numpy.typing import ArrayLike

from xlipfit._docstrings import shared_keywords
from xlipfit._keywords import MEMBERS, NO_NORM
from xlipfit._types import (
    Duration,
    Length,
    Measure,
    Method,
    Metric,
    Norm,
    Of,
    Side,
    SolverName,
    UserLabels,
)
from xlipfit.labeled.arguments import (
    Arrays,
    Bound,
    Circular,
    Data,
    Models,
    Monotone,
    Names,
    Periods,
    Predictors,
    Ranges,
    Scale,
    Stretches,
    Uncertainty,
    sort_keywords,
)

__all__ = ["LipfitDataArrayAccessor", "LipfitDataTreeAccessor", "LipfitDatasetAccessor"]

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from xarray.plot import FacetGrid


class _Accessor(Generic[Data]):
    def __init__(self, data: Data) -> None:
        self._data: Data = data

    @shared_keywords
    def fit(
        self,
        dim: Names | None = None,
        *,
        lb: Bound | None = None,
        bd: Bound | None = None,
        curve: Arrays | None = None,
        method: Method | None = None,
        model: Models | None = None,
        at: UserLabels = None,
        cells: Stretches | None = None,
        predictors: Predictors | None = None,
        across: Names | None = None,
        mask: Arrays | None = None,
        reference: Arrays | None = None,
        limits: Ranges | None = None,
        uncertainty: Uncertainty | None = None,
        max_gap: Length | None = None,
        extrapolate: bool = True,
        circular: Circular | None = None,
        monotone: Monotone | None = None,
        per: Duration | None = None,
        periodic: bool = False,
        period: Periods | None = None,
        coords: Names | None = None,
        metric: Metric | None = None,
        scale: Scale | None = None,
    ) -> Data:
        """Fill the gaps. NaN and infinite values count as missing.

        By default each location's autocorrelation and cycles, or in space its covariance, are
        learned from its readings. With ``lb``, this is Lipfit: the estimate whose worst error is
        least. With a curve, it is the middle of the whole-curve band.

        A fit is the best guess for each gap, and so is smoother than the truth. It keeps means and
        totals. It gives too few values over a limit, high percentiles, maxima and variances that
        are too low, and too many wet days. For those, and for any statistic's interval, use
        `sample`. For a range around each filled value, use `band`.

        A learned fill warns if some of it is a guess: far from every reading, or in a part of a
        cycle that was never read.

        Parameters
        ----------
        {dim}
        {pair}
        {curve}
        {method}
        {model}
        {at}
        {cells}
        {predictors}
        {across}
        {reference}
        {limits}
        {censoring}
        {uncertainty}
        {gaps}
        {circular}
        {monotone}
        {wrap}
        {space}

        Returns
        -------
        DataArray or Dataset
            With the input's name, attributes and dimension order. Readings are unchanged.

        Examples
        --------
        >>> da = xr.DataArray([0.0, np.nan, np.nan, np.nan, 2.0], dims="x")
        >>> da.lipfit.fit(lb=1).values
        array([0., 0., 1., 2., 2.])
        """
        from xlipfit.labeled.methods import filling

        return filling.fit(self._data, *sort_keywords(locals()))

    @shared_keywords
    def band(
        self,
        dim: Names | None = None,
        *,
        lb: Bound | None = None,
        bd: Bound | None = None,
        curve: Arrays | None = None,
        method: Method | None = None,
        of: Of = "signal",
        model: Models | None = None,
        at: UserLabels = None,
        coverage: float | None = None,
        cells: Stretches | None = None,
        predictors: Predictors | None = None,
        across: Names | None = None,
        mask: Arrays | None = None,
        reference: Arrays | None = None,
        limits: Ranges | None = None,
        uncertainty: Uncertainty | None = None,
        max_gap: Length | None = None,
        extrapolate: bool = True,
        circular: Circular | None = None,
        monotone: Monotone | None = None,
        per: Duration | None = None,
        periodic: bool = False,
        period: Periods | None = None,
        coords: Names | None = None,
        metric: Metric | None = None,
        scale: Scale | None = None,
    ) -> xr.Dataset:
        """Fill the gaps, and bound each filled value.

        The ``basis`` attribute says what the bounds rest on. If it is "given", they are certain
        for a signal that obeys the pair or curve. If "calibrated", they hold the share that
        ``coverage`` asks. If "empirical", LB or BD came from the readings themselves. The last two
        are withheld where the readings are too few.

        Parameters
        ----------
        {dim}
        {pair}
        {curve}
        {method}
        {of}
        {model}
        {at}
        {coverage}
        {cells}
        {predictors}
        {across}
        {reference}
        {limits}
        {censoring}
        {uncertainty}
        {gaps}
        {circular}
        {monotone}
        {wrap}
        {space}

        Returns
        -------
        Dataset
            ``fit``, ``lower``, ``upper``, ``error`` (the furthest that the truth can be from the
            fit) and the CF flags ``status``. Readings that contradict the pair or curve raise its
            BD at that location, which is flagged ``widened``.

        Examples
        --------
        >>> da = xr.DataArray([0.0, np.nan, np.nan, np.nan, 0.0], dims="x")
        >>> da.lipfit.band(lb=1, bd=0).error.values
        array([0., 1., 2., 1., 0.])
        """
        from xlipfit.labeled.methods import filling

        return filling.band(self._data, *sort_keywords(locals()))

    @shared_keywords
    def sample(
        self,
        dim: Names | None = None,
        *,
        n: int = MEMBERS,
        seed: int | None = 0,
        lb: Bound | None = None,
        bd: Bound | None = None,
        curve: Arrays | None = None,
        method: Method | None = None,
        model: Models | None = None,
        at: UserLabels = None,
        monitors: Arrays | None = None,
        k: int = 3,
        window: Length | None = None,
        cells: Stretches | None = None,
        predictors: Predictors | None = None,
        across: Names | None = None,
        mask: Arrays | None = None,
        reference: Arrays | None = None,
        limits: Ranges | None = None,
        uncertainty: Uncertainty | None = None,
        max_gap: Length | None = None,
        extrapolate: bool = True,
        circular: Circular | None = None,
        monotone: Monotone | None = None,
        per: Duration | None = None,
        periodic: bool = False,
        period: Periods | None = None,
        coords: Names | None = None,
        metric: Metric | None = None,
        scale: Scale | None = None,
    ) -> Data:
        """Draw complete records, each as plausible as the next.

        A fit is too smooth for counts above a limit, percentiles, wet days or spells. Compute such
        a statistic on each member instead: their mean estimates it, and their spread is its error.
        With ``across``, locations and variables are drawn jointly.

        Members keep the readings, and lie within ``limits`` and the band of a given pair or curve.
        Where a calibrated band would be withheld they are NaN, with a warning.

        Another call's members may be passed in any keyword, such as ``limits`` or ``predictors``.
        Each member is then drawn with the one that has its ``realization``.

        Parameters
        ----------
        {dim}
        n : int, default 30
            The number of members. Asking for more leaves the first ones as they were. If a keyword
            holds members, the default is their number.
        seed : int, default 0
            Seeds the draws. None gives new ones in each call. The members record it as ``seed``.
        {pair}
        {curve}
        method : str, optional
            The estimate that the members scatter around, as in `fit`. Default: "learned", or
            "lipfit" if only one of ``lb`` and ``bd`` is given.
        {model}
        {at}
        {monitors}
        {cells}
        {predictors}
        {across}
        {reference}
        {limits}
        {censoring}
        {uncertainty}
        {gaps}
        {circular}
        {monotone}
        {wrap}
        {space}

        Returns
        -------
        DataArray or Dataset
            As `fit`, with a first dimension ``realization``.

        Examples
        --------
        >>> truth = xr.DataArray(np.random.default_rng(0).gamma(2, 10, 1000), dims="day")
        >>> members = truth.where(np.arange(1000) % 4 > 0).lipfit.sample(n=100)
        >>> low, high = (members > 40).sum("day").quantile([0.05, 0.95]).values
        >>> bool(low <= (truth > 40).sum() <= high)
        True
        """
        from xlipfit.labeled.methods import borrowing, matching, sampling

        where, given, options = sort_keywords(locals())
        sample = borrowing.sample if borrowing.is_asked(where, given, options) else sampling.sample
        return sample(self._data, where, given, matching.with_seed(options))

    @shared_keywords
    def learn(
        self,
        dim: Names | None = None,
        *,
        at: UserLabels = None,
        cells: Stretches | None = None,
        predictors: Predictors | None = None,
        across: Names | None = None,
        mask: Arrays | None = None,
        reference: Arrays | None = None,
        limits: Ranges | None = None,
        uncertainty: Uncertainty | None = None,
        circular: Circular | None = None,
        monotone: Monotone | None = None,
        per: Duration | None = None,
        periodic: bool = False,
        period: Periods | None = None,
        coords: Names | None = None,
        metric: Metric | None = None,
        scale: Scale | None = None,
    ) -> xr.Dataset | xr.DataTree:
        """Learn the model that `fit`, `band` and `sample` would, to read, save and use again.

        Pass the result to those methods, or to `mean` or `smooth`, as ``model``. They then learn
        nothing, and take the keywords that were given here. It applies to any readings of the same
        locations. Models of grids with ``across``, of running totals and of codes cannot be kept.

        Parameters
        ----------
        {dim}
        at : array-like, DataArray, mapping or Dataset, optional
            Labels at which results will be wanted. With ``cells`` they give the finer step, and in
            space they show which predictors a new place may lack.
        {cells}
        {predictors}
        {across}
        {reference}
        {limits}
        {censoring}
        {uncertainty}
        {circular}
        monotone : None
            A running total has no model that could be kept, so this is refused.
        {wrap}
        {space}

        Returns
        -------
        Dataset or DataTree
            For a DataArray, a Dataset on the labels of its locations. Its first arrays are a
            summary: each component's ``weight``, the ``held_out_error``, the ``power`` of the
            scale, the cycles, the ``correlation_time``, the ``noise``, and any
            ``neighbour_weight``, ``predictor_weight`` and ``lapse_rate``. The rest hold the
            parameters and the calibration. For a Dataset, a tree with a node for each variable.

        Examples
        --------
        >>> day = np.arange(400)
        >>> noise = np.random.default_rng(0).normal(0, 0.1, 400)
        >>> da = xr.DataArray(np.sin(2 * np.pi * day / 20) + noise, {"day": day})
        >>> model = da.lipfit.learn()
        >>> round(model.cycle_period[0].item())
        20
        >>> later = xr.DataArray([0.0, np.nan, 0.0], {"day": [1000, 1005, 1010]})
        >>> later.lipfit.fit(model=model).values.round()
        array([0., 1., 0.])
        """
        from xlipfit.labeled.methods.learning import learn

        return learn(self._data, *sort_keywords(locals()))

    @shared_keywords
    def lbbd(
        self,
        dim: Names | None = None,
        *,
        lb: Bound | ArrayLike | None = None,
        bd: Bound | ArrayLike | None = None,
        across: Names | None = None,
        coverage: float | None = None,
        reference: Arrays | None = None,
        norm: Norm = "max",
        solver: SolverName | None = None,
        circular: Circular | None = None,
        monotone: Monotone | None = None,
        per: Duration | None = None,
        periodic: bool = False,
        period: Periods | None = None,
        coords: Names | None = None,
        metric: Metric | None = None,
        scale: Scale | None = None,
    ) -> Data:
        """The LB-BD curve: for each LB, the least BD that the readings allow.

        Parameters
        ----------
        {dim}
        lb : float, array-like or DataArray, optional
            Where to evaluate the curve. Default: 0, then the values ``10**(k/10)`` that span the
            data's slopes. Choosing those costs one pass over lazy data.
        bd : float, array-like or DataArray, optional
            In place of ``lb``, to get the inverse: the least LB at each BD.
        across : str or sequence of str, optional
            Dimensions that hold like records, such as ``("station", "year")``. The result is then
            their greatest curve. Records without readings are left out.
        coverage : float, optional
            With ``across``, the result is instead the curve that this share of new records obey.
            The band from that curve holds all of a new record's missing values at once, with this
            chance. The records must be as long and as dense as the new one is without its gaps.
        {reference}
        {norm}
        solver : {"exact", "cvxpy", "cvxpy-general"}, optional
            The closed form, the paper's program (on an axis, between neighbours only), or its
            general program between all pairs. Default: the closed form where there is one.
        {circular}
        {monotone}
        {wrap}
        {space}

        Returns
        -------
        DataArray or Dataset
            ``bd`` over ``lb``, or ``lb`` over ``bd``. A scalar adds no dimension. That
            coordinate's attributes record what the curve means.

        Examples
        --------
        >>> da = xr.DataArray([0.0, 4.0, 2.0], dims="x")
        >>> da.lipfit.lbbd(lb=[0, 2, 4]).values
        array([2., 1., 0.])
        >>> da.lipfit.lbbd(bd=1).item()
        2.0
        """
        from xlipfit.labeled.methods.lbbd import lbbd

        return lbbd(self._data, *sort_keywords(locals()))  # type: ignore[return-value]

    @shared_keywords
    def smooth(
        self,
        dim: Names | None = None,
        *,
        lb: Bound | None = None,
        norm: Norm = NO_NORM,
        model: Models | None = None,
        at: UserLabels = None,
        limits: Ranges | None = None,
        uncertainty: Uncertainty | None = None,
        robust: bool | Side = False,
        monotone: Monotone | None = None,
        per: Duration | None = None,
        periodic: bool = False,
        period: Periods | None = None,
        coords: Names | None = None,
        metric: Metric | None = None,
        scale: Scale | None = None,
    ) -> Data:
        """The signal without its noise, at readings and gaps alike.

        By default it is learned as in `fit`, so it follows cycles through long gaps. With ``lb``,
        ``norm`` or ``monotone``, it is instead the trend of bounded slope nearest to the readings.

        Parameters
        ----------
        {dim}
        lb : float or DataArray, optional
            The trend's greatest slope. If the trend is asked for without it, it is cross-validated,
            as in `tune`.
        {norm}
        {model}
        {at}
        {limits}
        {censoring}
        {uncertainty}
        robust : bool or {"low", "high"}, default False
            Whether to discount outliers. "low" discounts only those under the signal, as clouds
            only lower a vegetation index, and "high" only those over it.
        {monotone}
        {wrap}
        {space}

        Returns
        -------
        DataArray or Dataset
            With the input's name, attributes and dimension order.

        Examples
        --------
        >>> xr.DataArray([0.0, np.nan, 10.0], dims="x").lipfit.smooth(lb=1).values
        array([4., 5., 6.])
        """
        from xlipfit.labeled.methods import filling

        return filling.smooth(self._data, *sort_keywords(locals() | {"circular": False}))

    @shared_keywords
    def mean(
        self,
        dim: Names | None = None,
        *,
        lb: Bound | None = None,
        bd: Bound | None = None,
        curve: Arrays | None = None,
        method: Method | None = None,
        model: Models | None = None,
        span: tuple[UserLabels, UserLabels] | None = None,
        coverage: float | None = None,
        monitors: Arrays | None = None,
        k: int = 3,
        window: Length | None = None,
        cells: Stretches | None = None,
        predictors: Predictors | None = None,
        across: Names | None = None,
        mask: Arrays | None = None,
        reference: Arrays | None = None,
        limits: Ranges | None = None,
        uncertainty: Uncertainty | None = None,
        circular: Circular | None = None,
        monotone: Monotone | None = None,
        per: Duration | None = None,
        periodic: bool = False,
        period: Periods | None = None,
        coords: Names | None = None,
        metric: Metric | None = None,
        scale: Scale | None = None,
    ) -> xr.Dataset:
        """The mean over the whole continuous span, with bounds. In space, it is area-weighted.

        Given a curve, the bounds are the tightest among its pairs. With ``coverage`` they are
        calibrated on means. With ``monitors``, it is the mean of what `borrow` gives.

        Parameters
        ----------
        {dim}
        {pair}
        {curve}
        {method}
        {model}
        {span}
        {coverage}
        {monitors}
        {cells}
        {predictors}
        {across}
        {reference}
        {limits}
        {censoring}
        {uncertainty}
        {circular}
        {monotone}
        {wrap}
        {space}

        Returns
        -------
        Dataset
            As `band`, without ``dim``.

        Examples
        --------
        >>> da = xr.DataArray([3.0, 3.0], coords={"x": [1, 3]})
        >>> mean = da.lipfit.mean(lb=1, bd=0, span=(0, 4))
        >>> mean.lower.item(), mean.fit.item(), mean.upper.item()
        (2.5, 3.0, 3.5)
        """
        from xlipfit.labeled.methods import borrowing, filling

        keywords = sort_keywords(locals())
        mean = borrowing.mean if borrowing.is_asked(*keywords) else filling.mean
        return mean(self._data, *keywords)

    @shared_keywords
    def errors(
        self,
        dim: Names | None = None,
        *,
        lb: Bound | None = None,
        bd: Bound | None = None,
        method: Method = "lipfit",
        of: Of = "signal",
        span: tuple[UserLabels, UserLabels] | None = None,
        reference: Arrays | None = None,
        standardize: bool = False,
        circular: Circular | None = None,
        per: Duration | None = None,
        periodic: bool = False,
        period: Periods | None = None,
        coords: Names | None = None,
        metric: Metric | None = None,
        scale: Scale | None = None,
    ) -> xr.Dataset:
        """The paper's six worst-case errors of a method, in the data's units.

        On an axis they are exact over the continuous span. In space they are taken over the
        array's own missing points, weighted by area.

        Parameters
        ----------
        {dim}
        {pair}
        {paper_method}
        {of}
        {span}
        {reference}
        standardize : bool, default False
            Whether to divide each by ``lb`` times the domain's length.
        {circular}
        {wrap}
        {space}

        Returns
        -------
        Dataset
            The supremum (``spwe``) and mean (``mpwe``) of the point-wise error, and the error of
            the mean (``ie``), from the readings' positions alone; and ``dspwe``, ``dmpwe`` and
            ``die``, which use their values too.

        Examples
        --------
        >>> errors = xr.DataArray([0.0, 2.0], coords={"x": [0, 4]}).lipfit.errors(lb=1, bd=0)
        >>> errors.spwe.item(), errors.dspwe.item()
        (2.0, 1.0)
        """
        from xlipfit.labeled.methods import assessing

        return assessing.errors(self._data, *sort_keywords(locals()))

    @shared_keywords
    def tune(
        self,
        dim: Names | None = None,
        *,
        curve: Arrays | None = None,
        error: Measure = "dspwe",
        gap: Length | None = None,
        method: Method = "lipfit",
        of: Of = "signal",
        span: tuple[UserLabels, UserLabels] | None = None,
        reference: Arrays | None = None,
        circular: Circular | None = None,
        per: Duration | None = None,
        periodic: bool = False,
        period: Periods | None = None,
        coords: Names | None = None,
        metric: Metric | None = None,
        scale: Scale | None = None,
    ) -> xr.Dataset:
        """Choose one pair for each location.

        Given a curve, it is the pair that minimises a worst-case error (the paper's PEM).
        Otherwise the LB is cross-validated, and the BD is the least that the readings allow.

        Parameters
        ----------
        {dim}
        {curve}
        error : {"spwe", "dspwe", "mpwe", "dmpwe", "ie", "die"}, default "dspwe"
            The measure from `errors` to minimise over the curve.
        gap : float or duration, optional
            The length of gap to cross-validate for. Default: each location's median gap.
        {paper_method}
        {of}
        {span}
        {reference}
        {circular}
        {wrap}
        {space}

        Returns
        -------
        Dataset
            ``lb``, ``bd`` and ``error``: the minimum, or the held-out mean absolute error.

        Examples
        --------
        >>> curve = xr.DataArray([3.0, 0.5, 0.0], coords={"lb": [0, 1, 4]})
        >>> xr.DataArray([0.0, 1.0], coords={"x": [0, 4]}).lipfit.tune(curve=curve).lb.item()
        1.0
        """
        from xlipfit.labeled.methods import assessing

        return assessing.tune(self._data, *sort_keywords(locals()))

    @shared_keywords
    def validate(
        self,
        dim: Names | None = None,
        *,
        gap: Length | None = None,
        share: float = 0.2,
        seed: int | None = 0,
        methods: Sequence[Method] | None = None,
        lb: Bound | None = None,
        bd: Bound | None = None,
        curve: Arrays | None = None,
        method: Method | None = None,
        of: Of = "signal",
        coverage: float | None = None,
        by_gap: bool = False,
        pointwise: bool = False,
        monitors: Arrays | None = None,
        k: int = 3,
        window: Length | None = None,
        cells: Stretches | None = None,
        predictors: Predictors | None = None,
        across: Names | None = None,
        mask: Arrays | None = None,
        reference: Arrays | None = None,
        limits: Ranges | None = None,
        uncertainty: Uncertainty | None = None,
        max_gap: Length | None = None,
        extrapolate: bool = True,
        circular: Circular | None = None,
        monotone: Monotone | None = None,
        per: Duration | None = None,
        periodic: bool = False,
        period: Periods | None = None,
        coords: Names | None = None,
        metric: Metric | None = None,
        scale: Scale | None = None,
    ) -> xr.Dataset:
        """Hide readings, and score each method and its band on them.

        With ``monitors``, each of them in turn is given a site's dates and filled from the rest.

        Parameters
        ----------
        {dim}
        gap : float or duration, optional
            The length of each hidden block; in space, its radius. Default: gaps like each
            location's own, a share at a time, or else single labels.
        share : float, default 0.2
            The share of the labels to hide at a time.
        seed : int, default 0
            Seeds the choice of blocks.
        methods : sequence of str, optional
            The methods to score. Default: all, but "learned" only if no pair or curve is given.
        {pair}
        {curve}
        method : str, optional
            Short for ``methods=[method]``.
        {of}
        {coverage}
        by_gap : bool, default False
            Whether to report by the size of gap, over a dimension ``gap``.
        pointwise : bool, default False
            Whether to return the held-out values in place of their scores: a band on the data's
            labels and ``method``, which is empty at the readings that were never hidden.
        {monitors}
        {cells}
        {predictors}
        {across}
        {reference}
        {limits}
        {censoring}
        {uncertainty}
        {gaps}
        {circular}
        {monotone}
        {wrap}
        {space}

        Returns
        -------
        Dataset
            ``mae``, ``rmse``, ``bias`` and ``count`` over the locations and ``method``; and
            ``coverage``, ``half_width`` and ``interval_score``, which count only the hidden
            readings that have bounds. Select a method with
            ``sel({"method": ...})``, since ``sel`` has a keyword of that name.

        Examples
        --------
        >>> da = xr.DataArray(np.sin(np.arange(200) / 10), dims="x")
        >>> da.lipfit.validate(gap=5, lb=0.1, bd=0).coverage.sel({"method": "lipfit"}).item()
        1.0
        """
        from xlipfit.labeled.methods import assessing, borrowing

        keywords = sort_keywords(locals())
        validate = borrowing.validate if borrowing.is_asked(*keywords) else assessing.validate
        return validate(self._data, *keywords)

    @shared_keywords
    def plan(
        self,
        dim: Names | None = None,
        *,
        n: int = 1,
        at: UserLabels = None,
        lb: Bound | None = None,
        bd: Bound | None = None,
        curve: Arrays | None = None,
        circular: Circular | None = None,
        per: Duration | None = None,
        periodic: bool = False,
        period: Periods | None = None,
        coords: Names | None = None,
        metric: Metric | None = None,
        scale: Scale | None = None,
    ) -> xr.Dataset:
        """Where to sample next, to leave the least distance to a reading.

        The choice is optimal on an axis, and greedy in space.

        Parameters
        ----------
        {dim}
        n : int, default 1
            The number of new samples.
        at : array-like, DataArray, mapping or Dataset, optional
            The labels to choose from. Default: the data's own.
        {pair}
        {curve}
        {circular}
        {wrap}
        {space}

        Returns
        -------
        Dataset
            The labels over ``sample``, named as their coordinates; the greatest ``distance`` to a
            reading that then remains; and, given a pair or curve, the ``spwe`` that it leaves.

        Examples
        --------
        >>> da = xr.DataArray([1.0] + [np.nan] * 11, coords={"month": np.arange(1, 13)})
        >>> da.lipfit.plan(n=2, periodic=True).month.values
        array([5, 9])
        """
        from xlipfit.labeled.methods import assessing

        return assessing.plan(self._data, *sort_keywords(locals()))

    @shared_keywords
    def borrow(
        self,
        monitors: Arrays,
        *,
        dim: Hashable | None = None,
        k: int = 3,
        window: Length | None = None,
        coverage: float | None = None,
        cells: Stretches | None = None,
        predictors: Predictors | None = None,
        limits: Ranges | None = None,
        circular: Circular | None = None,
        per: Duration | None = None,
        periodic: bool = False,
        period: Periods | None = None,
        coords: Names | None = None,
        metric: Metric | None = None,
        scale: Scale | None = None,
    ) -> xr.Dataset:
        """Fill sparsely sampled sites from a network of dense monitors, with bounds.

        Sites and monitors both need latitude and longitude coordinates.

        Parameters
        ----------
        monitors : DataArray or Dataset
            The dense series, over ``dim`` and a dimension of stations.
        dim : str, optional
            The time dimension. Default: the only one.
        k : int, default 3
            How many of the nearest monitors to take differences from. With 0, only the monitors'
            curves are borrowed.
        window : duration, optional
            How long each sample ran, centred on its label. The monitors are averaged likewise, and
            the result is that moving mean.
        coverage : float, optional
            The share of values that the band should hold, calibrated at the monitors. It is a share
            of single values, so for a mean use ``mean(monitors=...)``. Default: the worst case
            that the monitors show.
        {cells}
        predictors : DataArray, Dataset, str or sequence, optional
            What tells places apart, such as ``"elevation"``: coordinates of both the sites and the
            monitors, or grids. The monitors are adjusted to each site's values, by regression.
        {limits}
        {circular}
        {wrap}
        coords : (str, str), optional
            The coordinates that place sites and monitors. Default: latitude and longitude.
        metric : {"great_circle", "euclidean"}, optional
            Default: great-circle distance in km for latitude and longitude, else Euclidean.
        scale : mapping, optional
            Converts unlike coordinates to one length.

        Returns
        -------
        Dataset
            As `band`, on the monitors' times, with the ``monitor`` labels used, nearest first, and
            their ``distance``, over ``neighbour``.

        Examples
        --------
        >>> place = {"lat": ("station", [50.0, 51.0]), "lon": ("station", [0.0, 0.0])}
        >>> monitors = xr.DataArray([[1.0, 5, 3], [2, 6, 4]], place, ("station", "time"))
        >>> home = xr.DataArray([11, np.nan, 13], {"lat": 50.1, "lon": 0.0}, "time")
        >>> home.lipfit.borrow(monitors, k=1).fit.values
        array([11., 15., 13.])
        """
        from xlipfit.labeled.methods.borrowing import borrow

        return borrow(self._data, *sort_keywords(locals()))

    @shared_keywords
    def gaps(self, dim: Names | None = None, *, coords: Names | None = None) -> xr.Dataset:
        """Say how much of each series is missing, and where.

        Rows that a regular axis lacks count as missing, and the result has labels for them. Lengths
        are numbers of steps, and the attribute ``step`` says how long one is. The stretches before
        the first reading and after the last are gaps too.

        Parameters
        ----------
        {dim}
        coords : str, optional
            The coordinate that gives position along ``dim``. If each location has its own, the
            result keeps the data's labels.

        Returns
        -------
        Dataset
            For each location: ``capture``, the share that was read; ``gap_count``; and
            ``longest_gap``. For each label: ``read``, and ``gap_length``, which is zero at a
            reading. ``read.groupby("time.year").mean()`` is the capture in each year.

        Examples
        --------
        >>> da = xr.DataArray([1.0, np.nan, 3.0, 4.0, 5.0], {"x": [0, 1, 2, 3, 7]})
        >>> gaps = da.lipfit.gaps()
        >>> gaps.gap_length.values
        array([0, 1, 0, 0, 3, 3, 3, 0])
        >>> gaps.capture.item()
        0.5
        """
        from xlipfit.labeled.methods.gaps import gaps

        return gaps(self._data, *sort_keywords(locals()))

    @shared_keywords
    def screen(
        self,
        dim: Names | None = None,
        *,
        declared: bool = True,
        spikes: bool = False,
        stuck: bool = False,
        across: Names | None = None,
        circular: Circular | None = None,
        coords: Names | None = None,
    ) -> Data:
        """Set bad values to NaN, and change nothing else.

        Parameters
        ----------
        {dim}
        declared : bool, default True
            Whether to remove what the file marks as bad: values beyond ``valid_min``,
            ``valid_max`` or ``valid_range``, ``nodata``, netCDF's default fill values, and values
            whose linked flags say so. A range or flag whose meaning is in doubt removes nothing,
            and gives a warning.
        spikes : bool, default False
            Whether to remove sentinels such as -9999, and up to three readings in a row that lie
            much further from those before and after than is usual in the series. Steps, floods,
            showers and smoke stay.
        stuck : bool, default False
            Whether to remove runs of one value that are far longer than the series makes
            plausible, and straight lines that were drawn across gaps. Dry spells, nights and
            saturation stay.
        across : str or sequence of str, optional
            The dimensions of locations to check against each other, such as ``"station"``. Each
            reading is compared with its estimate from the other locations. This removes lasting
            offsets, wild readings, and the zeros of a gauge that stays dry through its neighbours'
            rain. An event that neighbours share stays, even if ``spikes`` would remove it.
        {circular}
        coords : str, optional
            The coordinate that gives position along ``dim``.

        Returns
        -------
        DataArray or Dataset
            Integers become floats.

        Examples
        --------
        >>> da = xr.DataArray([10.0, 255.0, 13.0], attrs={"valid_range": [0, 100]})
        >>> da.lipfit.screen().values
        array([10., nan, 13.])
        """
        from xlipfit.labeled.methods import screening

        return screening.screen(self._data, *sort_keywords(locals()))

    def plot(
        self,
        dim: Names | None = None,
        *,
        truth: Arrays | None = None,
        pair: tuple[float | xr.DataArray, float | xr.DataArray] | xr.Dataset | None = None,
        within: xr.Dataset | None = None,
        variable: Hashable | None = None,
        coords: Names | None = None,
        hue: Hashable | None = None,
        col: Hashable | None = None,
        row: Hashable | None = None,
        col_wrap: int | None = None,
        ax: "Axes | Sequence[Axes] | None" = None,
        figsize: tuple[float, float] | None = None,
        **style: object,
    ) -> "list[Artist] | FacetGrid[xr.Dataset]":
        """Draw readings, or any of xlipfit's results. It needs matplotlib, and computes data.

        - Readings: lines that break at gaps, or a map. More than 10 series become the rows of an
          image, in which grey is missing.
        - Gaps, from `gaps`: a row for each location, which is dark where readings are missing.
        - A band along one axis, from `band`, `borrow` or `mean`: the fit, shaded bounds and the
          readings that it holds. A trend's band holds none, and nor do labels that ``at`` skipped.
        - A band in space: maps of the fit and its error. Grey is empty, and a ring marks a station
          with a reading. One ``ax``, ``col_wrap``, or ``col`` with ``row`` draws the fit alone.
        - Members, from `sample`: their mean and middle 90% as a band, with three of them along an
          axis, or one as a map. ``col="realization"`` gives each a panel.
        - Curves or inverses, from `lbbd`: a line for each location, or for more than 100 their
          median, middle half and range. A grid that spans decades gets a log axis that includes 0.
        - Scores, from `validate`: each method's error and coverage, over all the locations.
        - A model, from `learn`: a panel for each part of its summary, over all the locations.

        The legend names the kind of band. It does not say "certain" if the readings that are drawn
        contradicted the curve, or if the curve is their own.

        Parameters
        ----------
        dim : str or (str, str), optional
            What to draw a band along: one dimension for a series or stations, two for a grid.
            Default: the fitted dimensions that remain, else time, else space.
        truth : DataArray or Dataset, optional
            True values to draw with a band: a dotted line, or a map between the other two. They are
            matched by label, so a selection from the band need not be repeated here.
        pair : (lb, bd) or Dataset, optional
            A pair to mark on curves, or a result of `tune`.
        within : Dataset, optional
            A wider band to draw behind this one, such as the worst case behind a calibrated band.
        variable : str, optional
            Which variable of a Dataset's result to draw. Default: a row for each.
        coords : str or (str, str), optional
            The coordinates to draw a band against: x for a series, or x and y for a map. Default:
            the labels of ``dim``, or latitude and longitude. Stations' names as x give bars.
        hue : str, optional
            A dimension, or a coordinate along one, to tell apart by colour. Default: the one that
            is left over, if it has at most 10 labels.
        col, row : str, optional
            Dimensions to spread over a grid of panels.
        col_wrap : int, optional
            The greatest number of columns in that grid.
        ax : Axes or sequence of Axes, optional
            Where to draw: one for each panel. Default: the current Axes for a single panel, else a
            new figure.
        figsize : (width, height), optional
            The size of a new figure, in inches.
        **style
            Passed to matplotlib for the lines or maps, such as ``color``, ``cmap`` or ``vmin``.

        Returns
        -------
        list of Artist, or FacetGrid
            What was drawn, starting with the fit or the first curve. With ``col`` or ``row``, the
            grid.

        Examples
        --------
        >>> from matplotlib.figure import Figure
        >>> band = xr.DataArray([0.0, np.nan, 2.0], dims="x").lipfit.band(lb=2, bd=0)
        >>> [artist.get_label() for artist in band.lipfit.plot(ax=Figure().subplots())]
        ['fit', 'bounds', 'readings']
        """
        from xlipfit.plot._choosing import plot
        from xlipfit.plot._panels import Layout

        layout = Layout(hue, col, row, col_wrap, ax, figsize)
        return plot(self._data, variable, dim, coords, truth, pair, within, layout, style)


@xr.register_dataarray_accessor("lipfit")
class LipfitDataArrayAccessor(_Accessor[xr.DataArray]):
    """``da.lipfit``: each method works along ``dim``, and keeps dask input lazy."""


@xr.register_dataset_accessor("lipfit")
class LipfitDatasetAccessor(_Accessor[xr.Dataset]):
    """``ds.lipfit``: the same methods, applied to each measured variable along ``dim``.

    `fit`, `sample` and `smooth` pass every other variable through. The other methods name their
    results ``<variable>_<result>``, and each variable's curve has its own dimension,
    ``<variable>_lb``.
    """


def _on_nodes(name: str) -> Callable[..., xr.DataTree]:
    def method(
        self: "LipfitDataTreeAccessor", *arguments: object, **keywords: object
    ) -> xr.DataTree:
        from xlipfit.labeled.datasets.tree import each_node

        return each_node(self._tree, name, arguments, keywords)

    method.__name__, method.__doc__ = name, f"``Dataset.lipfit.{name}`` on each node."
    return method


@xr.register_datatree_accessor("lipfit")
class LipfitDataTreeAccessor:
    """``tree.lipfit``: each method on each node as a Dataset, and ``plot`` for a tree of models.

    Nodes with nothing to fill pass through. A keyword such as ``curve`` may be a tree with the
    same nodes.
    """

    def __init__(self, tree: xr.DataTree) -> None:
        self._tree = tree

    fit = _on_nodes("fit")
    band = _on_nodes("band")
    sample = _on_nodes("sample")
    learn = _on_nodes("learn")
    lbbd = _on_nodes("lbbd")
    smooth = _on_nodes("smooth")
    mean = _on_nodes("mean")
    errors = _on_nodes("errors")
    tune = _on_nodes("tune")
    validate = _on_nodes("validate")
    plan = _on_nodes("plan")
    borrow = _on_nodes("borrow")
    gaps = _on_nodes("gaps")
    screen = _on_nodes("screen")

    def plot(
        self,
        *,
        variable: Hashable | None = None,
        ax: "Axes | Sequence[Axes] | None" = None,
        figsize: tuple[float, float] | None = None,
        **style: object,
    ) -> "list[Artist]":
        """Draw the summary of each model that ``Dataset.lipfit.learn`` gave, or of one variable's.

        The keywords are those of ``Dataset.lipfit.plot``. To draw other results, select a node.
        """
        from xlipfit.plot._models import draw_models
        from xlipfit.plot._panels import Layout

        return draw_models(self._tree, variable, Layout(None, None, None, None, ax, figsize), style)
