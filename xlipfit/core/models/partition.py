"""Sets of locations that each have a model of their own."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from xlipfit._types import Bools, Floats, Ints
from xlipfit.core._tiles import in_threads
from xlipfit.core.models.model import Composite, Learner, Model, Posterior, Update
from xlipfit.core.statistics.noise import Noise
from xlipfit.core.statistics.observations import G, Observations, Prediction, Targets


@dataclass(frozen=True)
class Partition(Composite[G]):
    """``models[k]`` is for the locations ``rows[k]``. Those in no set get no prediction."""

    rows: tuple[Ints, ...]
    models: tuple[Model[G], ...]

    @staticmethod
    def learn(observations: Observations[G], *parts: tuple[Bools, Learner[G]]) -> Posterior[G]:
        """Learn a model for each part, which is a mask of locations and the learner for them."""
        used = [(np.flatnonzero(chosen), learner) for chosen, learner in parts if chosen.any()]
        if len(used) == 1 and used[0][0].size == len(observations.values):
            return used[0][1](observations)
        return _in_parts(observations, used)

    def assemble(self, observations: Observations[G], update: Update[G]) -> Posterior[G]:
        """Return the posterior in which each set's model has that set's readings."""
        steps: list[Learner[G]] = [partial(update, model) for model in self.models]
        return _in_parts(observations, list(zip(self.rows, steps, strict=True)))


def _in_parts(observations: Observations[G], parts: list[tuple[Ints, Learner[G]]]) -> Posterior[G]:
    """Return the posterior of a partition, from each set's rows and what makes its posterior."""
    threads = observations.threads if observations.group is None else 1  # A group shares its own.
    shared = replace(observations, threads=observations.threads // threads)
    posteriors = in_threads(lambda part: part[1](shared.of_rows(part[0])), parts, threads)
    sets = tuple(rows for rows, _ in parts)
    model = Partition(sets, tuple(posterior.model for posterior in posteriors))
    return _PartitionPosterior(model, tuple(posteriors), threads, len(observations.values))


@dataclass(frozen=True)
class _PartitionPosterior(Posterior[G]):
    """The posterior of each set among `count` locations. They are asked on so many `threads`."""

    model: Partition[G]
    parts: tuple[Posterior[G], ...]
    threads: int
    count: int

    def predict(self, targets: Targets[G]) -> Prediction:
        """Return each set's prediction in its own rows, and NaN in any others."""
        mean, sd = np.full((2, *targets.wanted.shape), np.nan)

        def work(part: tuple[Ints, Posterior[G]]) -> None:
            rows, posterior = part
            mean[rows], sd[rows] = posterior.predict(targets.of_rows(rows))

        in_threads(work, self._asked(targets), self.threads)
        return Prediction(mean, sd)

    def draw(self, targets: Targets[G], noise: Noise) -> Floats:
        """Return each set's scores at its own targets, and zero at any others."""
        owners = np.nonzero(targets.wanted)[0]
        scores = np.zeros((owners.size, noise.members))

        def work(part: tuple[Ints, Posterior[G]]) -> None:
            rows, posterior = part
            scores[np.isin(owners, rows)] = posterior.draw(
                targets.of_rows(rows), noise.of_rows(rows)
            )

        in_threads(work, self._asked(targets), self.threads)
        return scores

    def misfit(self) -> Floats:
        """Return each set's misfit in its own rows, and zero in any others."""
        misfit = np.zeros(self.count)
        for rows, posterior in zip(self.model.rows, self.parts, strict=True):
            misfit[rows] = posterior.misfit()
        return misfit

    def _asked(self, targets: Targets[G]) -> list[tuple[Ints, Posterior[G]]]:
        """Return the rows and the posterior of each set that has any wanted target."""
        asked = np.asarray(targets.wanted.any(axis=1))
        parts = zip(self.model.rows, self.parts, strict=True)
        return [(rows, posterior) for rows, posterior in parts if asked[rows].any()]
