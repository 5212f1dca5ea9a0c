"""A run's finished tasks, lined up by model, fold and predicted row."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from eegreg.selection.experiment import ALL_DATA, Experiment
from eegreg.selection.nested import Fit, Task
from eegreg.selection.samples import Samples


class Finished:
    """`finals` and `folds` have an entry per model, and the arrays one per predicted row."""

    def __init__(
        self,
        samples: Samples,
        experiment: Experiment,
        n_permutations: int,
        results: Mapping[str, Any],
    ) -> None:
        self.samples, self.experiment = samples, experiment
        models = range(len(experiment.models))
        self.splits = [experiment.folds(model) for model in models]
        self.finals: list[Fit] = [results[Task("fit", ALL_DATA, model).key] for model in models]
        self.folds: list[list[Fit]] = [
            [results[Task("fit", n + 1, model).key] for n in range(len(self.splits[model]))]
            for model in models
        ]
        self.null = [results[Task("permutation", n + 1).key] for n in range(n_permutations)]
        self.fits = [fit for folds in self.folds for fit in folds]
        sizes = [len(fit["rows"]) for fit in self.fits]
        self.rows = np.concatenate([fit["rows"] for fit in self.fits])
        self.predicted = np.concatenate([fit["predicted"] for fit in self.fits])
        self.confidence = np.concatenate([fit["confidence"] for fit in self.fits])
        self.majority = np.repeat([fit["majority"] for fit in self.fits], sizes)
        numbers = [number + 1 for folds in self.folds for number in range(len(folds))]
        self.fold_numbers = np.repeat(numbers, sizes)
        self.tested = experiment.trials[experiment.trial_of_row[self.rows]]
        ids = np.array([trial["trial_id"] for trial in samples.trials])
        self.trial_ids = ids[self.tested.trial]

    def weight(self, model: int) -> float:
        """What one of a model's folds counts for, so that all folds of the run add up to 1."""
        return 1 / len(self.folds[model]) / len(self.folds)
