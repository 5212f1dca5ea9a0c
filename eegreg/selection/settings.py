"""The options of a run. The command line, recipes and Python all take them from here."""

from typing import Literal

from pydantic import NonNegativeFloat, NonNegativeInt, PositiveInt

from eegreg.components.base import Parameters


class DataSettings(Parameters):
    """Which samples and features to use, and what to predict."""

    dataset: str | None = None
    """The dataset, where the catalog has several."""
    target: str | None = None
    """The label to predict, or quadrant. By default valence, or the only label."""
    threshold: float | Literal["median", "none"] | None = None
    """A rating is high from here up: a number, or median. With none, each number is a class. By
    default the middle of its scale."""
    margin: NonNegativeFloat = 0
    """Leave out ratings nearer than this to the threshold."""
    classes: tuple[str, ...] = ()
    """Keep only these classes."""
    subjects: tuple[str, ...] = ()
    """Keep only these subjects, such as s01,s05-s09."""
    stimuli: tuple[str, ...] = ()
    """Keep only the trials of these stimuli."""
    nearest: PositiveInt | None = None
    """Keep, for each class of ratings, this many stimuli: those rated nearest its centre."""
    features: tuple[str, ...] = ()
    """Extractors, measures or families to choose from, or eeg or non-eeg. By default all."""
    channels: tuple[str, ...] = ()
    """Use only features of these channels, or of the headset emotiv or muse."""
    where: str | None = None
    """An SQL condition on the view `features`, such as "band = 'alpha'"."""
    window: NonNegativeFloat | None = None
    """Use the features on sliding windows of this many seconds, or 0 for whole trials. By default
    those extracted last."""
    average_windows: bool = False
    """Average each trial's sliding windows into one sample."""
    normalize: Literal["subject"] | None = None
    """Z-score each subject's features by their own trials, without looking at labels."""


class Settings(DataSettings):
    """A whole run."""

    method: str = "rf"
    """The selector that ranks features; NAME-rfe for recursive elimination. `eegreg plugins` lists
    them."""
    cross_subject: bool = False
    """Test on people who were not in training, instead of one model per subject."""
    search: str | None = None
    """How features are chosen from the ranking: forward (the default), top, rfe or none."""
    top: PositiveInt | None = None
    """How many features forward looks at (30), top takes (30) or rfe leaves (36)."""
    classifier: str | None = None
    """The classifier that judges the features. By default svm."""
    cv: str | None = None
    """The outer folds: kfold(k, repeats), holdout, loo, subject, session, stimulus,
    subject-and-stimulus or pooled. By default kfold within a subject, and subject across."""
    metric: Literal["balanced", "accuracy"] = "balanced"
    """What the search and tuning maximise on the inner folds."""
    tune_on: Literal["own", "pooled"] = "own"
    """Tune each subject's classifier on their own training trials, or on everyone's."""
    permutations: NonNegativeInt = 0
    """Repeat everything on this many shuffles of the labels, for a p-value."""
    as_published: bool = False
    """Also show the optimistic figure that selecting before cross-validating gives."""
    seed: NonNegativeInt = 0
    """Fixes all randomness."""
