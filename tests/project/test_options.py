"""`set_options`, the progress bar, and stopping a call."""

import _thread
import io
import signal
import sys
import threading

import dask.array
import numpy as np
import pytest
import xarray as xr

import xlipfit
from tests.helpers import stations
from xlipfit import _options
from xlipfit.core import _progress, _tiles
from xlipfit.core.operations.fill import Fit
from xlipfit.kernels import jit


class Screen(io.StringIO):
    """A stream that tells when a bar has been drawn on it."""

    def __init__(self, terminal):
        super().__init__()
        self.isatty, self.drawn = lambda: terminal, threading.Event()

    def write(self, text):
        if self.getvalue().count("xlipfit") > 3:
            self.drawn.set()
        return super().write(text)


@pytest.fixture
def slow(monkeypatch, rng):
    """Runs a call of many tiles, whose last lasts until a bar is drawn or is clearly not."""

    def call(terminal, how=lambda data: data.lipfit.fit()):
        screen, run, tiles = Screen(terminal), Fit.run, []

        def waiting(*arguments):
            tiles.append(None)
            if len(tiles) == 3:
                screen.drawn.wait(30 if _progress._is_wanted() else 0.3)
            return run(*arguments)

        with monkeypatch.context() as patch, xlipfit.set_options(threads=1):
            patch.setattr(sys, "stderr", screen)
            patch.setattr(Fit, "run", waiting)
            patch.setattr(_progress, "_DELAY", 0.01)
            patch.setattr(_progress, "_TICK", 0.01)
            patch.setattr(_tiles, "_TILE_VALUES", 1)
            how(stations(rng))
        return screen.getvalue()

    return call


def test_a_terminal_gets_a_bar_and_a_log_does_not(slow):
    assert " 50%|" in slow(terminal=True)
    assert slow(terminal=False) == ""


def test_the_bar_of_a_dataset_allows_for_its_later_variables(slow):
    assert " 25%|" in slow(True, lambda data: xr.Dataset({"a": data, "b": data}).lipfit.fit())


def test_the_option_decides(slow):
    with xlipfit.set_options(progress=False):
        assert slow(terminal=True) == ""
    with xlipfit.set_options(progress=True):
        assert "%|" in slow(terminal=False)
    assert _options.OPTIONS == {"progress": None, "threads": None}


def test_it_says_when_it_compiles(slow, monkeypatch):
    monkeypatch.setattr(jit, "COMPILING", [False])
    assert "is compiling" in slow(terminal=True)


def test_a_quick_call_and_dask_workers_are_quiet(slow, monkeypatch, rng):
    lazy = stations(rng).chunk(station=1).lipfit.fit()
    assert slow(True, lambda _: lazy.compute()) == ""
    monkeypatch.setattr(sys, "stderr", screen := Screen(True))
    monkeypatch.setattr(_progress, "_DELAY", 600)
    stations(rng).lipfit.fit()
    assert screen.getvalue() == ""


@pytest.fixture
def interruptible():
    """A process that was started in the background ignores Ctrl-C."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("interruptible")
def test_ctrl_c_begins_no_further_work():
    begun, release = [], threading.Event()

    def work(item):
        begun.append(item)
        if item == 0:
            _thread.interrupt_main()
        release.wait(30 if len(begun) <= 2 else 0)

    with pytest.raises(KeyboardInterrupt):
        _tiles.in_threads(work, list(range(100)), 2)
    release.set()
    for thread in threading.enumerate():
        if thread.name.startswith("xlipfit"):
            thread.join()
    assert len(begun) <= 2


@pytest.mark.parametrize("threads", [1, 3])
def test_threads_are_as_many_as_asked(monkeypatch, rng, threads):
    meeting, seen, run = threading.Barrier(threads, timeout=60), set(), Fit.run

    def met(*arguments):
        if threading.get_ident() not in seen:
            seen.add(threading.get_ident())
            meeting.wait()
        return run(*arguments)

    monkeypatch.setattr(Fit, "run", met)
    monkeypatch.setattr(_tiles, "_TILE_VALUES", 1)
    with xlipfit.set_options(threads=threads):
        stations(rng, count=12).lipfit.fit(lb=1)
    assert len(seen) == threads


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"cpu.max": "150000 100000"}, 2),
        ({"cpu.max": "max 100000"}, 64),
        ({"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, 1),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
        ({}, 64),
    ],
)
def test_a_containers_quota_limits_the_threads(tmp_path, monkeypatch, files, expected):
    (tmp_path / "cpu").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(_options, "_CGROUP", tmp_path)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    assert _options.available_threads() == expected


@pytest.mark.parametrize(
    "options", [{"threads": 0}, {"threads": 1.5}, {"progress": 1}, {"bar": True}]
)
def test_bad_options_are_refused(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        xlipfit.set_options(**options)


def test_an_archive_too_large_to_join_warns_with_strips_that_do_not(monkeypatch):
    monkeypatch.setattr("xlipfit.labeled.execution.lazy.memory", lambda: 4e9)

    def opened(rows):
        values = dask.array.zeros((1461, 700, 1000), chunks=(30, rows, -1), dtype=np.float32)
        return xr.DataArray(values, dims=("time", "y", "x"))

    with pytest.warns(UserWarning, match=r"hold 4.1 GB.*chunks=\{'y': 10\}"):
        opened(-1).lipfit.fit(lb=1)
    with xlipfit.set_options(threads=4):
        assert opened(10).lipfit.fit(lb=1).chunks[1][0] == 10
