"""A finished run's rows for the catalog."""

import math
from collections.abc import Iterator

import numpy as np

from eegreg.arrays import Integers
from eegreg.selection.finished import Finished
from eegreg.store.runs import RunRecords


def records_of(done: Finished) -> RunRecords:
    ids = np.array([column.feature_id for column in done.samples.columns])
    return RunRecords(
        ids.tolist(), list(_selections(done, ids)), _null_selections(done, ids), _predictions(done)
    )


def _selections(
    done: Finished, ids: Integers
) -> Iterator[tuple[str | None, int | None, int, int, float | None, float | None]]:
    for model, (owner, _) in enumerate(done.experiment.models):
        for number, fit in enumerate([done.finals[model], *done.folds[model]]):
            fold, weight = (number, done.weight(model)) if number else (None, None)
            chosen = zip(fit["columns"], fit["ranks"], fit["scores"], strict=True)
            for column, rank, score in chosen:
                finite = score if math.isfinite(score) else None
                yield owner, fold, int(ids[column]), rank, finite, weight


def _null_selections(done: Finished, ids: Integers) -> dict[str, np.ndarray]:
    sizes = [len(shuffle["columns"]) for shuffle in done.null]
    return {
        "permutation": np.repeat(np.arange(len(sizes)) + 1, sizes),
        "feature_id": ids[[column for shuffle in done.null for column in shuffle["columns"]]],
        "weight": np.array([weight for shuffle in done.null for weight in shuffle["weights"]]),
    }


def _predictions(done: Finished) -> dict[str, np.ndarray]:
    classes = np.array(done.samples.target.classes, dtype=object)
    scored = 1 if len(classes) == 2 else done.predicted
    return {
        "fold": done.fold_numbers,
        "trial_id": done.trial_ids,
        "window_index": done.samples.windows[done.rows],
        "truth": classes[done.tested.y],
        "predicted": classes[done.predicted],
        "score": done.confidence[np.arange(len(done.rows)), scored],
    }
