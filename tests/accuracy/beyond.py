"""Real records with an end, a layer or a season hidden, which no reading is like."""

from tests.accuracy import data
from tests.accuracy.scores import mae, score

PROFILES = {"dim": "level", "coords": "pressure"}


def _layer(name, top, bottom=1e4, deepest=1e4):
    truth = data.argo()[name]
    truth = truth.where(truth.pressure < deepest)
    return truth, (truth.pressure > top) & (truth.pressure < bottom), PROFILES


def _months(truth, *months):
    return truth, truth.time.dt.month.isin(months), {}


def _from(truth, year):
    return truth, truth.time.dt.year >= year, {}


#: Each gives the truth, what to hide, and where the values lie.
CASES = {
    ("Argo temperature", "below 1,000 dbar"): lambda: _layer("temperature", 1000),
    ("Argo temperature", "700 to 1,500 dbar"): lambda: _layer("temperature", 700, 1500),
    ("Argo temperature, to 1,050 dbar", "500 to 900 dbar"): lambda: _layer(
        "temperature", 500, 900, 1050
    ),
    ("Argo temperature", "the top 200 dbar"): lambda: _layer("temperature", -1, 200),
    ("Argo salinity", "below 1,000 dbar"): lambda: _layer("salinity", 1000),
    ("Argo salinity", "700 to 1,500 dbar"): lambda: _layer("salinity", 700, 1500),
    ("NDVI", "December to March"): lambda: _months(data.ndvi(), 12, 1, 2, 3),
    ("California ozone", "November to February"): lambda: _months(data.california(), 11, 12, 1, 2),
    ("Mauna Loa CO2", "the last three years"): lambda: _from(data.mauna_loa(), 1999),
    ("Well level", "from 2013"): lambda: _from(data.well().level, 2013),
    ("Well level", "December to March"): lambda: _months(data.well().level, 12, 1, 2, 3),
    ("Evaporation", "from 2013"): lambda: _from(data.well().evaporation, 2013),
    ("Evaporation", "December to March"): lambda: _months(data.well().evaporation, 12, 1, 2, 3),
}


def scores(case):
    """The error over the sober choice's, and the score of the 90% band."""
    truth, hidden, where = CASES[case]()
    kept = truth.where(~hidden)
    hidden = (hidden & truth.notnull()).transpose(*truth.dims)
    found = score(kept.lipfit.band(coverage=0.9, **where), truth, hidden)
    return found.mae / mae(kept.lipfit.fit(method="linear", **where), truth, hidden), found
