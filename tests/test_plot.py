"""What `plot` draws, read back from the artists."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.helpers import NAN, as_curve, close, computes_at_most, network, series, stations

plt = pytest.importorskip("matplotlib.pyplot", reason="matplotlib is not installed")


@pytest.fixture(autouse=True)
def figures():
    """Every figure must also render."""
    plt.switch_backend("Agg")
    plt.close("all")
    yield
    try:
        for number in plt.get_fignums():
            plt.figure(number).draw_without_rendering()
    finally:
        plt.close("all")


@pytest.fixture
def dense(rng):
    return network(rng, 4, days=30)


@pytest.fixture
def sparse(dense):
    return dense.where(dense.time.dt.day % 7 == 1)


@pytest.fixture
def band(sparse):
    return sparse.lipfit.band(lb=9, bd=1)


@pytest.fixture
def field(rng):
    coords = {"time": pd.date_range("2001", periods=3), "lat": [3.0, 2, 1], "lon": [5.0, 6, 7, 8]}
    return xr.DataArray(rng.normal(size=(3, 3, 4)), coords, name="t", attrs={"units": "K"})


@pytest.fixture
def maps(field):
    return field.where(field.lon != 6).lipfit.band(("lat", "lon"), lb=0.1, bd=0)


def named(artists, label):
    return [artist for artist in artists if artist.get_label().lstrip("_") == label]


def edges(shading):
    """The lower and upper edges of a shaded area, in order of x."""
    vertices = np.concatenate([path.vertices for path in shading.get_paths()])
    by_x = pd.Series(vertices[:, 1]).groupby(vertices[:, 0])
    return by_x.min().values, by_x.max().values


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def colours(cells):
    return np.ma.filled(cells.get_array(), NAN)


def check_series(artists, band, x="time"):
    fit, bounds = artists[:2]
    np.testing.assert_array_equal(fit.get_xdata(), band[x])
    close(fit.get_ydata(), band.fit)
    close(edges(bounds), [band.lower, band.upper])


class TestSeries:
    def test_draws_the_fit_bounds_readings_and_truth(self, band, sparse, dense):
        artists = band.isel(station=2).lipfit.plot(truth=dense)
        check_series(artists, band.isel(station=2))
        _, _, readings, truth = artists
        np.testing.assert_array_equal(readings.get_xdata(), sparse[2].dropna("time").time)
        close(readings.get_ydata(), sparse[2].dropna("time"))
        close(truth.get_ydata(), dense[2])
        ax = truth.axes
        assert (ax.get_xlabel(), ax.get_ylabel()) == ("time", "o3 [ppb]")
        assert ax.get_title().startswith("station = s2, lat = ")
        assert legend(ax) == ["fit", "certain bounds", "readings", "truth"]

    @pytest.mark.parametrize(
        "change",
        [
            lambda band: band.drop_attrs(),
            lambda band: band[["fit", "lower", "upper"]],
            lambda band: band.isel(time=np.random.default_rng(0).permutation(30)),
            lambda band: band.transpose().where(band.time.notnull()),
            lambda band: band.rename(time="day of study").assign_attrs(dim="day of study"),
        ],
    )
    def test_survives_handling(self, band, sparse, change):
        artists = change(band).isel(station=[1]).lipfit.plot()
        check_series(artists, band.isel(station=1))
        close(artists[2].get_ydata(), sparse[1].dropna("time"))

    def test_from_a_file(self, band, tmp_path):
        band.to_netcdf(tmp_path / "band.nc")
        with xr.open_dataset(tmp_path / "band.nc") as reopened:
            check_series(reopened.sel(station="s1").lipfit.plot(), band.isel(station=1))

    def test_lazy_data_are_computed_once_and_after_the_checks(self, band, sparse, dense):
        lazy = sparse.chunk(station=1).lipfit.band(lb=9, bd=1)
        with computes_at_most(0), pytest.raises(ValueError, match="choose among"):
            lazy.lipfit.plot(col="site")
        with computes_at_most(1):
            check_series(lazy.lipfit.plot(truth=dense.chunk()), band.isel(station=0))

    def test_hue_is_the_dimension_left_over_or_a_coordinate(self, band, dense):
        artists = band.lipfit.plot(truth=dense.isel(station=[3, 1, 0, 2]))
        for i in range(4):
            check_series(artists[4 * i :], band.isel(station=i))
            close(artists[4 * i + 3].get_ydata(), dense[i])
        assert len({line.get_color() for line in artists[::4]}) == 4
        assert legend(plt.gca()) == ["s0", "s1", "s2", "s3"]
        towns = band.assign_coords(town=("station", list("abcd")))
        assert legend(towns.lipfit.plot(hue="town", figsize=(4, 3))[0].axes) == list("abcd")

    def test_facets(self, band, dense):
        grid = band.lipfit.plot(col="station", col_wrap=3, truth=dense)
        assert isinstance(grid, xr.plot.FacetGrid)
        assert [ax.get_visible() for ax in grid.axs.flat] == [True] * 4 + [False] * 2
        for i, ax in enumerate(grid.axs.flat[:4]):
            check_series([ax.lines[0], ax.collections[0]], band.isel(station=i))
            close(ax.lines[-1].get_ydata(), dense[i])
            assert ax.get_title() == f"station = s{i}"
        grid.map(lambda: plt.axhline(50))
        close(grid.axs[0, 0].lines[-1].get_ydata(), 50)

    def test_rows_and_columns(self, band):
        both = xr.concat([band, band], "run")
        both["fit"] = both.fit + xr.DataArray([0, 1], dims="run")
        grid = both.lipfit.plot(row="run", col="station")
        close(grid.axs[1, 2].lines[0].get_ydata(), band.fit[2] + 1)

    def test_uses_the_given_or_the_current_axes(self, band):
        _, (left, right) = plt.subplots(1, 2)
        fit = band.isel(station=0).lipfit.plot(ax=left, c="red", lw=3)[0]
        assert (fit.axes, fit.get_color(), fit.get_linewidth()) == (left, "red", 3)
        assert band.isel(station=0).lipfit.plot()[0].axes is right

    def test_truth_keeps_its_own_labels_within_the_span(self, band, dense):
        artists = band.isel(station=0, time=[3, 10, 17]).lipfit.plot(truth=dense)
        close(named(artists, "truth")[0].get_ydata(), dense[0, 3:18])

    def test_a_trend_has_no_readings_and_a_sparse_truth_gets_dots(self, sparse):
        trend = sparse[0].lipfit.band(lb=0.1, of="trend")
        artists = trend.lipfit.plot(truth=sparse)
        assert not named(artists, "readings")
        np.testing.assert_array_equal(artists[-1].get_markevery(), sparse[0].notnull())

    def test_withheld_bounds_leave_the_fit_and_readings(self):
        fit, bounds, readings = series([1, NAN, NAN, 4.0]).lipfit.band().lipfit.plot()
        assert np.isfinite(fit.get_ydata()).all()
        assert all(np.ptp(path.vertices[:, 0]) == 0 for path in bounds.get_paths())
        close(readings.get_xydata(), [[0, 1], [3, 4]])

    def test_borrowed(self, sparse, dense):
        borrowed = sparse[0].lipfit.borrow(dense[1:], k=2)
        artists = borrowed.lipfit.plot()
        check_series(artists, borrowed)
        close(artists[2].get_ydata(), sparse[0].dropna("time"))

    def test_means_by_name_are_points_and_bars(self, sparse):
        mean = sparse.lipfit.mean(lb=9, bd=1)
        fit, bars = mean.lipfit.plot(coords="station")
        assert (list(fit.get_xdata()), fit.get_linestyle()) == (["s0", "s1", "s2", "s3"], "None")
        close(fit.get_ydata(), mean.fit)
        close(np.array(bars.get_segments())[..., 1].T, [mean.lower, mean.upper])

    def test_a_dataset_gets_a_row_for_each_variable(self, sparse, dense, band):
        both = xr.Dataset({"o3": sparse[0], "no_2": 2 * sparse[0]}).lipfit.band(lb=9, bd=1)
        artists = both.lipfit.plot(truth=xr.Dataset({"o3": dense, "no_2": 2 * dense}))
        check_series(artists, band.isel(station=0))
        close(artists[4].get_ydata(), both.no_2_fit)
        close(artists[7].get_ydata(), 2 * dense[0])
        assert artists[0].axes is not artists[4].axes
        close(both.lipfit.plot(variable="no_2", figsize=(4, 3))[0].get_ydata(), both.no_2_fit)

    @pytest.mark.filterwarnings("ignore::DeprecationWarning:nc_time_axis")
    def test_cftime(self):
        pytest.importorskip("nc_time_axis", reason="nc-time-axis is not installed")
        time = xr.date_range("2000-02-28", periods=4, calendar="360_day")
        truth = series([0.0, 1, 2, 3], time, "time")
        band = truth.where(truth % 3 == 0).lipfit.band(lb=2, bd=0)
        artists = band.isel(time=[3, 0, 2, 1]).lipfit.plot(truth=truth)
        check_series(artists, band)
        close(np.diff(artists[-1].get_xydata()[:, 0]), 1)

    def test_durations_zones_and_times_without_an_index(self):
        values = [0, NAN, 2.0]
        lags = series(values, pd.to_timedelta([0, 12, 36], "h")).lipfit.band(lb=9, bd=0)
        close(lags.lipfit.plot()[0].get_xdata(), [0, 0.5, 1.5])
        assert plt.gca().get_xlabel() == "x [days]"
        time = pd.date_range("2001", periods=3, freq="h", tz="Asia/Tokyo")
        fit = series(values, time).lipfit.band(lb=99, bd=0).lipfit.plot(figsize=(5, 3))[0]
        assert (
            fit.axes.xaxis.get_major_formatter().format_data_short(fit.get_xydata()[0, 0])
            == "2001-01-01 00:00:00"
        )
        track = series(values).assign_coords(when=("x", time.tz_localize(None)))
        band = track.lipfit.band(coords="when", lb=99, bd=0)
        check_series(band.lipfit.plot(figsize=(5, 3)), band, "when")

    def test_dim_settles_what_lost_attributes_leave_open(self, rng):
        band = xr.DataArray(rng.random((5, 2)), dims=("a", "b")).lipfit.band("a", lb=1, bd=0)
        close(band.lipfit.plot()[0].get_ydata(), band.fit[:, 0])
        with pytest.raises(ValueError, match="pass dim"):
            band.drop_attrs().lipfit.plot()
        close(band.drop_attrs().lipfit.plot("b")[0].get_ydata(), band.fit[0])


class TestMaps:
    @pytest.mark.parametrize(
        "change", [xr.Dataset.copy, xr.Dataset.drop_attrs, xr.Dataset.transpose]
    )
    def test_regular_grid(self, maps, field, change):
        fit, truth, error = change(maps).isel(time=1).lipfit.plot(truth=field)
        for cells, values in [(fit, maps.fit), (truth, field), (error, maps.error)]:
            close(colours(cells), values[1].sortby("lat"))
            close(cells.get_coordinates()[[0, -1], [0, -1]], [[4.5, 0.5], [8.5, 3.5]])
        assert fit.norm is truth.norm
        assert error.get_clim() == (0, maps.error[1].max())
        assert (fit.axes.get_xlabel(), fit.axes.get_title()) == ("lon", "time = 2001-01-02")
        assert error.colorbar.ax.get_ylabel().startswith("greatest possible error")

    def test_one_axes_holds_the_fit_and_colours_spare_the_error(self, maps):
        _, axes = plt.subplots(1, 3)
        (fit,) = maps.isel(time=0).lipfit.plot(ax=axes[0])
        close(colours(fit), maps.fit[0, ::-1])
        fit, error = maps.isel(time=0).lipfit.plot(ax=axes[1:], cmap="gray", vmin=-7, vmax=7)
        assert (fit.get_cmap().name, fit.get_clim(), error.axes) == ("gray", (-7, 7), axes[2])
        assert error.get_clim()[0] == 0
        assert [cells.colorbar.ax.get_ylabel()[-3:] for cells in (fit, error)] == ["[K]", "[K]"]

    def test_facets_share_their_scales(self, maps):
        across, down = maps.lipfit.plot(col="time").axs, maps.lipfit.plot(row="time").axs
        for axes in (across, down.T):
            for row, values in zip(axes, (maps.fit, maps.error), strict=True):
                close([colours(ax.collections[0]) for ax in row], values[:, ::-1])
                assert {ax.collections[0].get_clim()[1] for ax in row} == {values.max().item()}
        wrapped = maps.lipfit.plot(col="time", col_wrap=2).axs
        close(colours(wrapped[1, 0].collections[0]), maps.fit[2, ::-1])

    def test_a_selection_changes_the_kind_of_plot(self, maps, field):
        check_series(maps.isel(time=0, lat=0).lipfit.plot(), maps.isel(time=0, lat=0), "lon")
        cell = maps.isel(lat=0, lon=1)
        check_series(cell.lipfit.plot(figsize=(4, 3)), cell)
        day = field.where(field.time.dt.day != 2).lipfit.band(lb=9, bd=0).isel(time=1)
        close(colours(day.lipfit.plot()[1]), day.error[::-1])

    def test_a_region_across_the_seam_is_in_one_piece(self, maps):
        fit, _ = maps.isel(time=0).assign_coords(lon=[0.0, 1, 358, 359]).lipfit.plot()
        close(fit.get_coordinates()[0, :, 0], np.arange(-2.5, 2))
        close(colours(fit), maps.fit[0, ::-1, [2, 3, 0, 1]])

    def test_curvilinear_cells_surround_their_centres_even_on_the_date_line(self, rng):
        j, i = np.mgrid[:4, :36]
        lat, lon = 5.0 * j + 0.2 * i, (10.0 * i + 3 * j + 90) % 360 - 180
        coords = {"lat": (("j", "i"), lat), "lon": (("j", "i"), lon)}
        grid = xr.DataArray(np.where(i % 2, NAN, rng.random(i.shape)), coords, ("j", "i"))
        band = grid.lipfit.band(("j", "i"), lb=0.01, bd=0)
        fit, error = band.lipfit.plot()
        corners = np.array([path.vertices[:4] for path in fit.get_paths()])
        close(corners.mean(axis=1), np.c_[lon.ravel(), lat.ravel()])
        close(np.ptp(corners[..., 0], axis=1), 13)
        close([colours(fit), colours(error)], [band.fit.values.ravel(), band.error.values.ravel()])

    @pytest.mark.parametrize("names", [("lon", "lat"), ("x", "y"), ("easting", "northing")])
    def test_stations(self, dense, names):
        day = dense.isel(time=0).where(dense.station != "s1")
        day = day.rename(dict(zip(("lon", "lat"), names, strict=True)))
        band = day.lipfit.band("station", coords=names, lb=99, bd=0)
        fit, error = band.lipfit.plot()
        close(fit.get_offsets(), np.c_[dense.lon, dense.lat])
        close([colours(fit), colours(error)], [band.fit, band.error])
        close(fit.get_edgecolors()[:, 3], [1, 0, 1, 1])

    def test_stations_over_time(self, dense):
        band = dense.where(dense.station != "s1").lipfit.band(coords=("lat", "lon"), lb=9, bd=0)
        with pytest.raises(ValueError, match=r"isel\(time=0\)"):
            band.lipfit.plot()
        check_series(band.lipfit.plot(hue="station")[3:], band.isel(station=1))


class TestCurves:
    def test_a_line_for_each_station_on_an_axis_with_zero(self, dense):
        curve = dense.lipfit.lbbd()
        lines = curve.isel(lb=slice(None, None, -1)).chunk().lipfit.plot()
        close([line.get_ydata() for line in lines], curve)
        close(lines[0].get_xdata(), curve.lb)
        ax = lines[0].axes
        assert (ax.get_xscale(), ax.get_xlim()[0], ax.get_ylim()[0]) == ("symlog", 0, 0)
        steps = np.diff(ax.xaxis.get_transform().transform(curve.lb.values))
        close(steps[1:], steps[1])
        assert steps[0] > steps[1]
        assert ax.get_xlabel() == "Lipschitz bound [ppb day-1]"
        assert legend(ax) == ["s0", "s1", "s2", "s3"]

    def test_an_even_grid_gets_a_linear_axis(self):
        (line,) = as_curve([0, 1, 2, 3], [4, 2, 1, 0]).lipfit.plot()
        assert line.axes.get_xscale() == "linear"
        assert line.axes.get_legend() is None

    def test_dozens_share_a_colour_and_hundreds_become_a_spread(self, rng):
        curve = stations(rng, 300).lipfit.lbbd()
        lines = curve[:40].lipfit.plot()
        close([line.get_ydata() for line in lines], curve[:40])
        assert len({line.get_color() for line in lines}) == 1
        curve[:50] = NAN
        median, half, whole = curve.lipfit.plot(figsize=(4, 3))
        assert median.get_label() == "median of 250"
        close(median.get_ydata(), curve.median("station"))
        close(edges(half), curve.quantile([0.25, 0.75], "station"))
        close(edges(whole), [curve.min("station"), curve.max("station")])

    def test_marks_a_pair(self, dense, sparse):
        curve = dense.lipfit.lbbd()
        tuned = sparse.lipfit.tune(curve=curve)
        close(curve.lipfit.plot(pair=(1, 2))[-1].get_xydata(), [[1, 2]])
        close(curve.lipfit.plot(pair=tuned)[-1].get_xydata().T, [tuned.lb, tuned.bd])
        close(curve[2].lipfit.plot(pair=tuned)[-1].get_xydata(), [[tuned.lb[2], tuned.bd[2]]])
        ax = curve.lipfit.plot(pair=tuned, col="station").axs[0, 1]
        close(ax.lines[0].get_ydata(), curve[1])
        close(ax.lines[1].get_xydata(), [[tuned.lb[1], tuned.bd[1]]])

    def test_an_inverse_lies_over_bd(self):
        inverse = series([0.0, 4, 2], [0, 0, 1]).lipfit.lbbd(bd=[0, 2, 3])
        line, mark = inverse.lipfit.plot(pair=(5, 1))
        close(line.get_xydata(), [[0, NAN], [2, 0], [3, 0]])
        close(mark.get_xydata(), [[1, 5]])

    def test_a_dataset_of_curves_from_a_file(self, dense, tmp_path):
        both = xr.Dataset({"a": dense[0], "b": 50 * dense[0]})
        curves = both.lipfit.lbbd()
        tuned = both.lipfit.tune(curve=curves)
        curves.to_netcdf(tmp_path / "curves.nc")
        a, _, b, mark = xr.load_dataset(tmp_path / "curves.nc").lipfit.plot(pair=tuned)
        close(a.get_xydata().T, [curves.a_lb, curves.a_bd])
        close(b.get_xydata().T, [curves.b_lb, curves.b_bd])
        close(mark.get_xydata(), [[tuned.b_lb, tuned.b_bd]])
        assert a.axes is not b.axes


class TestRecords:
    def test_lines_break_at_gaps_and_absent_rows(self):
        data = series([1, 2, NAN, 4, 6, 7], [0, 1, 2, 3, 5, 6], units="K")
        (line,) = data.chunk().lipfit.plot()
        close(line.get_xydata().T, [range(7), [1, 2, NAN, 4, NAN, 6, 7]])
        assert np.flatnonzero(line.get_markevery()).tolist() == [3]
        assert line.axes.get_ylabel() == "v [K]"

    def test_a_few_stations_are_lines_and_many_are_an_image(self, rng):
        data = stations(rng, 12)
        close([line.get_ydata() for line in data[:3].lipfit.plot()], data[:3])
        (image,) = data.T.lipfit.plot(ax=plt.subplots()[1], vmax=50)
        close(image.get_array().filled(NAN), data)
        assert [tick.get_text() for tick in image.axes.get_yticklabels()] == [*data.station.values]
        assert image.norm.vmax == 50

    def test_a_map_and_its_facets(self, rng):
        grid = {"time": [0, 1], "lat": [1.0, 2, 3], "lon": [5.0, 6]}
        field = xr.DataArray(rng.normal(size=(2, 3, 2)), grid)
        close(field[0].lipfit.plot()[0].get_array(), field[0])
        panels = [ax.collections[0] for ax in field.lipfit.plot(col="time").axs.flat]
        close([panel.get_array() for panel in panels], field)
        assert panels[0].norm.vmax == panels[1].norm.vmax == field.max()
        with pytest.raises(ValueError, match="col='time'"):
            field.lipfit.plot()

    def test_the_pattern_of_gaps(self, rng):
        data = stations(rng, 12)
        (image,) = data.drop_isel(time=5).chunk(time=9).lipfit.gaps().lipfit.plot()
        close(image.get_array(), data.isnull() | (data.time == data.time[5]))

    def test_no_gap_of_a_long_series_drops_out_of_sight(self):
        data = series(np.ones(50_000))
        data[31_415] = NAN
        (image,) = data.lipfit.gaps().lipfit.plot()
        assert image.get_array().shape[1] < image.axes.bbox.width
        assert np.count_nonzero(image.get_array()[0]) == 1
        assert np.ptp(image.get_coordinates()[..., 1]) == 1

    def test_a_dataset_has_a_row_for_each_measurement(self, sparse):
        data = xr.Dataset({"a": sparse, "b": sparse + 1, "elevation": sparse.lat * 0})
        assert len({artist.axes for artist in data.lipfit.gaps().lipfit.plot()}) == 2
        close(data.lipfit.plot(variable="b", figsize=(4, 3))[0].get_ydata(), data.b[0])

    def test_keywords_that_do_not_apply(self, dense):
        with pytest.raises(ValueError, match="truth applies to a band"):
            dense.lipfit.plot(truth=dense)
        with pytest.raises(ValueError, match="no hue"):
            dense.lipfit.gaps().lipfit.plot(hue="station")


class TestRefusals:
    def test_anything_else(self, dense):
        for other in (dense.astype(str), dense.coords.to_dataset(), dense * 1j):
            with pytest.raises(ValueError, match="draws measurements"):
                other.lipfit.plot()

    @pytest.mark.parametrize(
        ("keywords", "message"),
        [
            ({"pair": (1, 1)}, "pair applies to curves"),
            ({"variable": "no2"}, "only one"),
            ({"hue": "town"}, "choose among"),
            ({"hue": "station", "col": "lat"}, "different dimensions"),
            ({"dim": "time", "col": "time"}, "cannot be hue"),
            ({"col_wrap": 2}, "col_wrap"),
            ({"col": "station", "ax": "any"}, "exclude ax"),
            ({"ax": "left"}, "matplotlib Axes"),
            ({"truth": [1, 2]}, "DataArray"),
            ({"truth": series([1.0, 2], dim="height")}, "dimension 'height'"),
            ({"truth": series([1.0], ["far"], "station")}, "shares no label"),
            ({"truth": series([1.0, 2], [0, 1], "time")}, "number labels"),
            ({"truth": series([1.0], pd.to_datetime(["1990"]), "time")}, "no label within"),
            ({"truth": series([1.0], units="K")}, "units"),
        ],
    )
    def test_bad_keywords_for_a_band(self, band, keywords, message):
        with pytest.raises((TypeError, ValueError), match=message):
            band.lipfit.plot(**keywords)
        assert not plt.get_fignums()

    def test_bad_keywords_for_curves(self, dense):
        curve = dense.lipfit.lbbd()
        for keywords, message in [
            ({"truth": dense}, "truth applies to a band"),
            ({"pair": 3}, r"\(lb, bd\)"),
            ({"pair": (-1, 2)}, "lb"),
            ({"pair": dense.to_dataset()}, "no lb and bd"),
            ({"pair": dense.lipfit.tune(per="1h")}, "same per"),
        ]:
            with pytest.raises((TypeError, ValueError), match=message):
                curve.lipfit.plot(**keywords)

    def test_too_much_or_too_little(self, rng, band, field):
        for data, message in [
            (stations(rng, 11).lipfit.band(lb=9, bd=0), "col='station'"),
            (field.lipfit.band(field.dims, lb=9, bd=0, scale={"time": 50}), "one or two"),
            (band.isel(time=0, station=0), "no dimension is left"),
            (band.isel(time=[]), "'time' is empty"),
        ]:
            with pytest.raises(ValueError, match=message):
                data.lipfit.plot()


def test_matplotlib_is_optional_and_imported_on_use():
    code = """
import sys, xarray, xlipfit
assert not {"matplotlib", "numba"} & set(sys.modules)
sys.modules["matplotlib"] = None
xarray.DataArray([1.0]).lipfit.plot()
"""
    stderr = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    assert stderr.splitlines()[-1].startswith("ImportError: plot() needs matplotlib")
    assert stderr.endswith("pip install matplotlib\n")


def test_a_calibrated_band_inside_a_worst_case_one(rng):
    dense = stations(rng, count=1, days=200, missing=0)[0]
    sparse = dense.where(np.arange(200) % 7 != 3)
    likely = sparse.lipfit.band(coverage=0.9)
    worst = sparse.lipfit.band(curve=2 * dense.lipfit.lbbd())
    _, inner, outer, _ = likely.lipfit.plot(within=worst, figsize=(4, 3))
    assert legend(inner.axes) == ["fit", "calibrated 90% bounds", "certain bounds", "readings"]
    tops = [shade.get_paths()[0].vertices[:, 1].max() for shade in (inner, outer)]
    close(tops, [likely.upper.max(), worst.upper.max()])
    for doubtful in ({}, {"curve": sparse.lipfit.lbbd()}, {"lb": 0, "bd": 0}):
        line, *_ = sparse.lipfit.band(method="lipfit", **doubtful).lipfit.plot(figsize=(4, 3))
        assert legend(line.axes)[1] == "empirical bounds"
    with pytest.raises(ValueError, match="another band"):
        likely.lipfit.plot(within=dense)


def test_an_outer_band_is_named_by_the_part_that_is_drawn(rng):
    sparse = stations(rng, count=2)
    worst = sparse.lipfit.band(lb=0, bd=xr.DataArray([1000, 0], {"station": sparse.station}))
    for row, kind in enumerate(["certain bounds", "empirical bounds"]):
        line, *_ = sparse[row].lipfit.band(coverage=0.5).lipfit.plot(within=worst, figsize=(4, 3))
        assert legend(line.axes)[2] == kind


def test_scores(rng):
    da = stations(rng)
    scores = da.lipfit.validate(methods=["linear", "mean"])
    bars = scores.lipfit.plot()
    close(
        [bar.get_height() for bar in bars[:2]], scores.mae.weighted(scores["count"]).mean("station")
    )
    by_gap = da.to_dataset().lipfit.validate(method="linear", by_gap=True, coverage=0.8)
    error, _, stated = by_gap.lipfit.plot()
    assert error.get_ydata()[0] < error.get_ydata()[-1]
    close(stated.get_ydata(), 0.8)
