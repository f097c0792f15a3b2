"""The paper's errors between two readings, and its table of errors for ozone."""

import numpy as np
import pytest

from tests.helpers import close, series

METHODS = ["lipfit", "linear", "nearest"]
LB, BD, WIDTH = 2.0, 1.5, 2.5

each_method = pytest.mark.parametrize("method", METHODS)
each_target = pytest.mark.parametrize(("of", "slack"), [("trend", BD), ("signal", 2 * BD)])


def readings(slope):
    return series([7, 7 + slope * WIDTH], [1, 1 + WIDTH])


@each_method
@each_target
@pytest.mark.parametrize("slope", [0, 0.7, -1.3, LB])
def test_readings_within_the_lb(method, of, slack, slope):
    errors = readings(slope).lipfit.errors(lb=LB, bd=BD, method=method, of=of)
    flat = WIDTH * (1 - abs(slope) / LB) / 2
    peak = {"lipfit": flat * LB, "linear": flat * (LB + abs(slope)), "nearest": LB * WIDTH / 2}
    close(errors.dspwe, peak[method] + slack)
    close(errors.die * WIDTH, (LB**2 - slope**2) * WIDTH**2 / (4 * LB) + slack * WIDTH)
    close(errors.spwe, LB * WIDTH / 2 + slack)


@each_method
@each_target
@pytest.mark.parametrize("slope", [2.4, -3.0, LB + 2 * BD / WIDTH])
def test_readings_steeper_than_the_lb(method, of, slack, slope):
    errors = readings(slope).lipfit.errors(lb=LB, bd=BD, method=method, of=of)
    jump = WIDTH * (abs(slope) - LB) / 2
    peak = {"lipfit": -jump, "linear": 0, "nearest": LB * WIDTH / 2}
    close(errors.dspwe, peak[method] + slack)
    close(errors.die * WIDTH, (slack - jump) * WIDTH)
    close(errors.spwe, LB * WIDTH / 2 + slack)


@pytest.mark.parametrize("slope", [0.7, -1.3, 2.4, -3.0])
def test_the_fit_between_two_readings(slope):
    pair = readings(slope)
    (a, b), (first, last) = pair.x.values, pair.values
    at = np.linspace(a, b, 41)[1:-1]
    flat = max(WIDTH * (1 - abs(slope) / LB) / 2, 0)
    jump = np.sign(slope) * max(WIDTH * (abs(slope) - LB) / 2, 0)
    expected = np.interp(at, [a + flat, b - flat], [first + jump, last - jump])
    for bd in (BD, 10 * BD):
        close(pair.lipfit.fit(lb=LB, bd=bd, at=at), expected)


@pytest.mark.parametrize("method", ["linear", "nearest", "mean"])
@pytest.mark.parametrize("period", [None, 12])
def test_no_method_has_a_smaller_error_at_any_point(rng, method, period):
    data = series(rng.uniform(-BD, BD, 8), rng.uniform(0, 10, 8))
    options = {"lb": LB, "bd": BD, "at": np.linspace(0, 10, 200), "period": period}
    excess = data.lipfit.band(method=method, **options).error - data.lipfit.band(**options).error
    assert excess.min() > -1e-12
    assert excess.max() > 0.1


@pytest.mark.parametrize(
    ("lb", "bd", "ours", "printed", "rounding"),
    [
        (36, 9, (12.0, 15.0), (12, 15), 0.5),
        (17, 12, (13.417, 14.833), (13, 15), 0.5),
        (20, 5, (6.667, 8.333), (6.6, 8.3), 0.1),
        (5.5, 6, (6.458, 6.917), (6.4, 6.9), 0.1),
    ],
)
@pytest.mark.parametrize("domain", [{"span": (0, 1)}, {"period": 1}])
def test_the_error_table(lb, bd, ours, printed, rounding, domain):
    year = series([30.0, 33.0, 31.0], [1 / 6, 1 / 2, 5 / 6])
    errors = year.lipfit.errors(lb=lb, bd=bd, of="trend", **domain)
    close([errors.ie, errors.spwe], ours, atol=5e-4)
    close([errors.ie, errors.spwe], printed, atol=rounding)
