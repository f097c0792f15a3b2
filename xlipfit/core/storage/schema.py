"""The arrays of a stored model, and what each one means.

The arrays form *tables*. A table has a *slot* for each component of its kind that a location may
have, and unused entries are NaN. The array of a column is named ``<table>_<column>``. Lengths are
in the units of the axis, frequencies are in radians for each such unit, and positions are measured
from the location's ``record_origin``.
"""

from typing import NamedTuple

#: The kinds of part that a model is made of. A kind's code is its index, so new ones go last.
KINDS = (
    "none", "straight_line", "gaussian_process", "seasonal_mean", "unfolded", "sum", "stack",
    "transformed", "inflated", "alone", "unwrapped", "vectors", "response", "neighbours",
    "joint_errors", "submodels", "kriging", "inverse_distance", "drift", "shared_kriging",
)  # fmt: skip


class Column(NamedTuple):
    """The dimensions that one slot of a column has, and its description."""

    dims: tuple[str, ...]
    meaning: str


def _table(text: str) -> dict[str, Column]:
    """Return the columns that lines such as ``name dim dim: meaning`` describe."""
    heads = (line.strip().partition(": ") for line in text.strip().splitlines())
    return {head.split()[0]: Column(tuple(head.split()[1:]), meaning) for head, _, meaning in heads}


_ROUNDING = """
    grid_origin: a reading times grid_power, if the readings are rounded
    grid_step: the step of the rounded readings times grid_power, or zero
    grid_power: the power of ten that makes the readings whole numbers
"""
_PROCESS = """
    noise_variance: variance of the noise, on the model's scale
    noise_rate: rate at which the noise loses its memory
    spacing: usual step between readings
    wandering: whether the series fails to return to its mean
    drifting: whether the series has a trend
    variance decay: w in a covariance term w exp(-c t) (cos ft + s sin ft)
    rate decay: c in that term
    frequency decay: f in that term
    sine decay: s in that term
    level_variance: prior variance of the level
    level: estimate of the level
    cycle_frequency steady_cycle: frequency of a steady cycle
    cycle_variance steady_cycle: prior variance of that cycle
    cycle_wave steady_cycle cos_sin: coefficients of its cosine and sine
    count: number of readings that gave the level and the cycles
    usual: mean square of their standardized leave-one-out residuals
    limit level_step window: control limit of means of 8, 24, 72 and 216 levels or step sizes
"""
_CHOW_LIN = """
    neighbour indicator: member of the network that is an indicator
    neighbour_slope indicator: slope on that member
    predictor_slope cell_predictor: slope on each predictor, and then on each limit that varies
    frequency cell_harmonic: frequency of a harmonic
    wave cell_harmonic cos_sin: coefficients of its cosine and sine
    level: intercept
    phi: correlation of the AR(1) from one step to the next
    scatter: root mean square of what the regression leaves of the cell means
    pro_rata: whether amounts are shared out in proportion to the regression
"""
_ERROR_UNIT = """
    usual: usual deviation that the model gave for a hidden reading
    factor: factor that brings the location into line with the rest of its pool
    level: value that the level of an estimate is measured from
    level_unit: unit of that level
    readings low_high: least and greatest reading
    margin: how far the tails of a distribution pass the readings
"""


def _errors(classes: str) -> str:
    """Return the columns of an error model, whose classes of level lie along `classes`."""
    return f"""
    cases: number of hidden readings
    ends low_high: floor and ceiling of the values
    dry: whether many readings rest on that floor
    deepest: greatest distance of a hidden reading from the others, in spacings
    level knot: order statistic of the levels of the hidden readings' estimates
    level_rank knot: rank of that order statistic, from 0
    size: mean size of an error, in corrected deviations
    centre circumstance: mean of the relative deviation, depth, size of gap and outage
    range circumstance low_high: range of each about that mean
    gap_square: mean square of the centred size of gap
    slope error_term: coefficient of the gamma regression for the size of an error
    wave rhythm cos_sin: its coefficients on the cosine and sine of each gap_frequency
    drift half_wave: its coefficient on each half wave over the record
    allowance: what a new estimate adds to the logarithm of its size
    log_range low_high: range that this logarithm keeps to
    bias: slope of the standardized error on the level
    score {classes} knot: order statistic of the standardized errors in a class of level
    score_rank {classes} knot: rank of that order statistic, from 0
    shower {classes}: greatest excess of a reading over its estimate, in ranges of the readings
    """


_TEXTS = {
    "part": "kind: kind of each part of the model, with every part before those that it holds",
    "record": """
        origin: position from which all others are measured; a time is counted from 1970
        count: number of readings that were learned from
        range low_high: least and greatest of them
        covered: length of the axis that they covered
    """.rstrip()
    + _ROUNDING,
    "scale": """
        power: Box-Cox power, which is 1, 0.5, or 0 for the logarithm
        centre: mean of the readings after that power
        size: their standard deviation after that power
        fence low_high: values to which wild readings are winsorized
        cap low_high: range that estimates keep to
        readings low_high: least and greatest reading
    """,
    "process": _PROCESS,
    "blend": """
        weight gap_class: weight of the process against the line where 4^(class - 1) readings lack
        longest: most missing readings that those weights speak for
    """,
    "line": """
        rate: variance of the random walk for each unit of the axis
        spacing: usual step between readings
        extent: distance from the first reading to the last
    """,
    "season": """
        origin: position of the first phase
        period: period of the cycle
        mean phase: mean at each of the evenly spaced phases
    """,
    "stack": """
        weight outage rival: weight of each part, in an ordinary gap and in a shared outage
        drawn_by: number of the part that draws the errors
    """,
    "transform": """
        median: whether the part predicts the median rather than the mean
        unit: unit of the smearing correction
        smearing outage root_level: coefficients of that correction on the median's root and level
    """,
    "atom": """
        end: last position that was learned from
        cycle_value atom_cycle: value on which the readings rest at some phases of a cycle
        cycle_period atom_cycle: period of that cycle
        spell_value low_high: value that the readings leave only for lasting spells
        spell_length low_high: length of the shortest such spell
    """,
    "direction": """
        turn: period of the values
        centre: value that the others are measured from
    """,
    "network": """
        step: usual step between labels
        frequency harmonic: frequency of a harmonic in the seasonal means
        uses other: whether each other variable of the location is a series of the network
        neighbour rank: series_place of a neighbour, the most alike first
        worth rank: prior variance of the slope on that neighbour
        leeway rank: how far that neighbour may stray from the median of the first nine
        slope rank: slope on that neighbour's standardized anomaly
        lagged_slope later_earlier lagged_rank: slopes on it a step later and a step earlier
        explained: variance of what the regression explains
    """,
    "series": """
        place: place of the series in the order of the joint model
        interleaved: whether it logs on a clock of its own
        first_level: level of its seasonal mean in the joint model
        first_wave harmonic cos_sin: coefficients of that seasonal mean
        first_rho: autocorrelation of its anomaly, from which a fill starts
        earlier link: series_place of an earlier series that predicts it
        weight link: slope on that series
        deviation: standard deviation of what those slopes leave
        rho: autocorrelation of what they leave
        unknown: variance of the series, given all the others
        level: level of its seasonal mean in the regressions on neighbours
        wave harmonic cos_sin: coefficients of that seasonal mean
        spread: standard deviation of its anomaly
    """,
    "response": """
        useful: whether the location has a response
        mean input: mean of each predictor, and then of each other variable, or NaN if it is unused
        step input: usual step of its clock
        delay input: delay in those steps, or zero
        rate input memory: rate at which an exponential mean of it forgets, for each step
        frequency response_harmonic: frequency of a harmonic among the terms
        centre term: mean of a term
        factor term: inverse of its standard deviation, or zero if it is unused
        range term low_high: range of the standardized term
        moment term other_term: mean product of two standardized terms
        slope term: slope on the standardized term
        bent: whether the response has an entry in the table bend
    """,
    "bend": """
        start: position of the first reading
        end block: position of the last reading of each block
        fold block: fold that holds that block, and so did not learn from it
        index term: slopes of the linear estimate that the terms are multiplied by
        slope fold quadratic_term: slope on a quadratic term
        input tree_input: term that the trees take
        weight regression_trees: weights of the quadratic regression and of the trees
    """,
    "tree": """
        input fold tree tree_node: input that a node splits on, or -1 at a leaf; level by level
        value fold tree tree_node: threshold of that split, or the value of the leaf
    """,
    "frame": """
        meridian: meridian that longitudes are counted from, in radians
        step: step of a regular grid of longitudes, in radians
        origin axis: corner of the Euclidean points
        extent: their extent, which is the unit of every distance in space
    """,
    "kriging": """
        range: range r of the covariance (a + b (1 + d/r)) exp(-d/r)
        nugget: nugget of that covariance
        sill: a + b in that covariance
        smooth: b in that covariance
        stretch axis other_axis: matrix of its geometric anisotropy
        per_variance: what a stated variance of 1 adds to the nugget
        spacing: usual distance between readings
        gridded: whether the readings lie on a grid
        plane axis: slope of the regional trend
        trend_weight lattice: weight of that trend with de Wijs' variogram, on ever coarser lattices
    """,
    "shepard": "rate: variance of inverse distance weighting for each unit of distance",
    "drift": """
        slope input: slope on each predictor that the submodel takes
        covariance input other_input: covariance of those slopes
        centre input: mean of the predictor
        range input low_high: range of the predictor
    """,
    "covariance": """
        weight covariance_part: variances of two exponentials, of a Matern 3/2 and of the nugget
        range short_smooth: ranges of the first exponential and of the Matern 3/2
        centre input: mean of each predictor that the submodel takes
        size input: its standard deviation
        length input: distance that one such deviation counts as
        slope input: variance of its slope from one time to another
        per_variance: what a stated variance of 1 adds to the nugget
        persistence memory_part: share of an error that keeps 0, 0.6, 0.95 or all of itself a step
    """,
    "submodel": """
        all_new: whether every target counts as a new place
        usable input: whether enough readings had each predictor
        lacks pattern input: whether the targets of a submodel lack each predictor
        takes pattern input: whether the submodel takes each predictor
        new pattern: whether the submodel is for new places
    """,
    "tobit": """
        exponent: power p in the scale ((y / unit)^p - centre) / size
        unit: unit in that scale
        centre: centre in that scale
        size: size in that scale
        faint: value under which an amount reads zero, or NaN
        powered input: whether each predictor takes the power too
        informed: whether the process is that of the readings less a reference
        factor: factor on that reference
        unknown: variance that the response lacks where every predictor is absent
        linked: whether the location is among those that inform each other
        threshold low_high: a low limit over the first, or a high one under the second, is a reading
        count: number of plain readings
        range low_high: least and greatest of them
        mean: their mean
        deviation: their standard deviation
    """.rstrip()
    + _ROUNDING,
    "cell": """
        predictors: number of predictors, and of limits that vary
        weight candidate: weights of the regression, of the same smoothed, and of the plain model
        phi: correlation of the errors from one step to the next, or NaN without a calibration
        between: whether that calibration holds between cells too
    """,
    "chowlin": _CHOW_LIN,
    "cell_unit": _ERROR_UNIT,
    "cell_error": _errors("cell_class"),
    "gap": """
        spacing: unit in which depths and gaps are measured
        doubtful: whether the model was ever in doubt
        deepest: depth beyond which a gap takes the second slot of the tables unit and error
        frequency rhythm: frequency of a wave that the size of an error follows
        origin: position at which those waves, and the record, start
        span: length of the record
    """,
    "unit": _ERROR_UNIT,
    "error": _errors("level_class"),
    "correlation": """
        in_gaps gap_size value_count: 1 less the correlation of errors within gaps, and their number
        at_positions value_count: the same for the locations of a group at one position
    """,
    "open_end": """
        drifting: whether the record has a trend or wanders
        spacing: its usual step
        extent: its length
        near: distance beyond an end up to which a value is like any gap
        quantile low_high horizon: 90% quantile of standardized errors 4^horizon steps beyond an end
    """,
    "sum_unit": """
        mse: mean square of the errors on hidden readings
        prior: weight of that mean square against the model's variances
        furthest: greatest distance of a hidden reading from the others
        skewness: size of the readings' skewness, over the root of their number
    """,
    "sum_error": """
        ratio: weighted mean square of the standardized errors of sums
        score sum_knot: order statistic of their sizes
        score_rank sum_knot: rank of that order statistic, from 0
    """,
}
TABLES = {name: _table(text) for name, text in _TEXTS.items()}
#: The tables that the locations of a network share.
POOLED = ("error", "correlation", "open_end", "sum_error")


def slot_dim(table: str) -> str:
    """Return the name of the dimension along which a table's slots lie."""
    return f"{table}_slot"


def arrays_of(table: str) -> dict[str, Column]:
    """Return a table's columns by the names of their arrays, with the slots as first dimension."""
    return {
        f"{table}_{name}": Column((slot_dim(table), *dims), meaning)
        for name, (dims, meaning) in TABLES[table].items()
    }
