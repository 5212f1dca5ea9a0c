"""Predicts new recordings with a run's final models."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from eegreg.arrays import Floats, Integers
from eegreg.display import counted, table_of
from eegreg.errors import EegregError, listing, warn
from eegreg.ingest.results import by_message
from eegreg.parallel.workers import Workers
from eegreg.prediction.arrivals import Arrival, NewData, read_arrivals
from eegreg.prediction.lineage import Lineage
from eegreg.prediction.refit import FinalModel, refit, settings_of
from eegreg.prediction.result import Prediction
from eegreg.selection.samples import normalize_by_subject

_PLACE = ("subject", "session", "recording", "trial")
_TRIAL_COLUMNS = (*_PLACE, "predicted", "confidence", "agreement", "label", "trained_on")
_WINDOW_COLUMNS = (*_PLACE, "window_index", "predicted", "confidence", "label", "trained_on")
_FEW_TRIALS = 10


def predict(catalog: Path, lineage: Lineage, data: NewData, workers: Workers) -> Prediction:
    run = lineage.run
    arrivals, failures = read_arrivals(lineage, data, workers)
    if not arrivals:
        lines = ["No recording could be predicted.", *by_message(failures.items())[:20]]
        raise EegregError("\n".join(lines))
    notes = _run_notes(lineage)
    models = refit(
        catalog, lineage, {lineage.owner(arrival.subject) for arrival in arrivals}, notes
    )
    if settings_of(lineage).normalize and run.scope != "within":
        arrivals = _normalized(arrivals, notes)
    trials, windows, doubts = [], [], []
    for arrival in arrivals:
        model = models[lineage.owner(arrival.subject)]
        own_trials, own_windows = _rows(arrival, model, run.target)
        trials += own_trials
        windows += own_windows
        doubts += [(arrival.name, doubt) for doubt in _doubts(arrival, model)]
    notes += by_message(doubts)
    for line in (*notes, *(f"Not predicted: {line}" for line in by_message(failures.items()))):
        warn(line)
    return Prediction(
        run_id=run.run_id,
        target=run.target,
        simulated=run.simulated,
        balanced_accuracy=run.balanced_accuracy,
        chance=run.chance,
        trials=table_of(trials, _TRIAL_COLUMNS),
        windows=table_of(windows, _WINDOW_COLUMNS),
        notes=notes,
        failures=failures,
    )


def _run_notes(lineage: Lineage) -> list[str]:
    run, notes = lineage.run, []
    if run.stale:
        notes.append(
            f"Run {run.run_id} is stale: data that it used have since been replaced or dropped. "
            f"Its features are refitted to what is there now. To bring it up to date: {run.command}"
        )
    if not run.is_evidence:
        notes.append(
            f"Run {run.run_id} was not shown to beat chance (balanced accuracy "
            f"{run.balanced_accuracy:.3f} against {run.chance:.3f}), so these may be mere guesses."
        )
    if run.scope == "pooled":
        notes.append(f"Run {run.run_id} pooled its subjects, so it was not tested on new people.")
    return notes


def _normalized(arrivals: Sequence[Arrival], notes: list[str]) -> list[Arrival]:
    """Each subject z-scored by their own new trials, as the run's subjects were."""
    counts = dict.fromkeys((arrival.subject for arrival in arrivals), 0)
    for arrival in arrivals:
        counts[arrival.subject] += len(np.unique(arrival.trials))
    if single := [subject for subject, count in counts.items() if count < 2]:
        raise EegregError(
            f"The run used --normalize subject, which needs several trials of a person, and there "
            f"is one of {listing(single)}. Give all of a person's recordings together, with "
            "--subject if their names differ, or use a run without --normalize."
        )
    few = [subject for subject, count in counts.items() if count < _FEW_TRIALS]
    notes.append(
        "Each subject was z-scored by their new trials, which must cover all classes."
        + (f" With under {_FEW_TRIALS} trials, that is rough for {listing(few)}." if few else "")
    )
    X = np.concatenate([arrival.X for arrival in arrivals])
    sizes = [len(arrival.X) for arrival in arrivals]
    normalize_by_subject(X, np.repeat([arrival.subject for arrival in arrivals], sizes))
    parts = np.split(X, np.cumsum(sizes)[:-1])
    return [replace(arrival, X=part) for arrival, part in zip(arrivals, parts, strict=True)]


def _rows(
    arrival: Arrival, model: FinalModel, target: str
) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """A recording's rows for the table of trials, and for that of windows."""
    predicted, confidence = model.apply(arrival.X)
    known = np.sum(~np.isnan(arrival.X), axis=1) > 0
    shared = {"subject": arrival.subject, "session": arrival.session, "recording": arrival.name}
    trained_on = _was_trained_on(arrival, model)

    def answer(rows: Integers) -> dict[str, Any]:
        rows = rows[known[rows]]
        return _vote(predicted[rows], confidence[rows], model.classes) if len(rows) else {}

    trials, windows = [], []
    for trial, _ in arrival.description.trials:
        place = shared | {"trial": trial.number, "label": trial.labels.get(target)}
        place |= {"trained_on": trained_on}
        rows = np.flatnonzero(arrival.trials == trial.number)
        trials.append(place | answer(rows))
        if arrival.windows.any():
            windows += [
                place | {"window_index": int(arrival.windows[row[0]])} | answer(row)
                for row in rows[:, None]
            ]
        else:
            trials[-1].pop("agreement", None)
    return trials, windows


def _vote(predicted: Integers, confidence: Floats, classes: Sequence[str]) -> dict[str, Any]:
    """The class of most rows, where the mean confidence breaks a tie."""
    votes, means = np.bincount(predicted, minlength=len(classes)), confidence.mean(axis=0)
    winner = int(np.lexsort((-np.nan_to_num(means), -votes))[0])
    return {
        "predicted": classes[winner],
        "confidence": float(means[winner]) if math.isfinite(means[winner]) else None,
        "agreement": float(votes[winner] / len(predicted)),
    }


def _was_trained_on(arrival: Arrival, model: FinalModel) -> bool:
    # Other events or times change a signal's fingerprint, and one file may hold many subjects.
    return any(
        arrival.description.signal_digest == known["signal_digest"]
        or (arrival.file_digest in (known["files"] or ()) and arrival.subject == known["subject"])
        for known in model.recordings
    )


def _doubts(arrival: Arrival, model: FinalModel) -> list[str]:
    description, doubts = arrival.description, []
    if _was_trained_on(arrival, model):
        doubts.append("The model was trained on this, so its predictions here are no test.")
    rates = {known["sfreq"] for known in model.recordings} - {None}
    if description.sfreq and rates and not any(math.isclose(description.sfreq, r) for r in rates):
        doubts.append(
            f"It is sampled at {description.sfreq:g} Hz and the training data at {min(rates):g} "
            "Hz, which changes some features. Resample it, or ingest with the step resample."
        )
    eeg = sorted(channel.name for channel in description.channels if channel.kind == "eeg")
    caps = [known["eeg"] for known in model.recordings if known["reference"] == "average"]
    if caps and eeg not in caps:
        doubts.append(
            "Its EEG channels differ from those of the training data, and so does their average "
            "reference. Ingest with the step pick before the step reference."
        )
    gaps = np.isnan(arrival.X)
    if (gaps.any(axis=1) & ~gaps.all(axis=1)).any():
        doubts.append("Some of its features are NULL, and were filled in from the training data.")
    answered = np.unique(arrival.trials[~gaps.all(axis=1)])
    if left := len(description.trials) - len(answered):
        doubts.append(f"No prediction for {counted(left, 'trial')}: rejected, or with no values.")
    return doubts
