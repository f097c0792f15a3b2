"""Private: statistical models, which are learned once and then predict."""

from typing import Any

from xlipfit.core.models.model import Model, Observations


def learn(observations: Observations[Any]) -> Model[Any]:
    """The default estimator of real values. Each model is imported when it is first needed."""
    if observations.group is not None:
        from xlipfit.core.models.group import learn_group

        model = learn_group(observations, learn)
    elif observations.geometry.ordered:
        from xlipfit.core.models.series import learn_series

        model = learn_series(observations)
    else:
        from xlipfit.core.models.field import learn_fields

        model = learn_fields(observations)
    if not observations.geometry.ordered:
        return model
    from xlipfit.core.models.series.inflated import Inflated

    return Inflated.around(model, observations)
