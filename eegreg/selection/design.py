"""Checks that samples can support a scheme, and lays the experiment out."""

from collections.abc import Sequence

import numpy as np

from eegreg.arrays import Integers
from eegreg.display import counted
from eegreg.errors import EegregError, listing
from eegreg.selection.experiment import Experiment
from eegreg.selection.procedure import Procedure
from eegreg.selection.samples import Samples
from eegreg.selection.settings import Settings
from eegreg.selection.splits import Scheme, Scope, Trials
from eegreg.text.ids import natural_key


def design(
    samples: Samples, settings: Settings, procedure: Procedure, scheme: Scheme, scope: Scope
) -> tuple[Samples, Experiment, dict[str, str]]:
    """The samples that take part, their experiment, and why each other subject was skipped."""
    _require_units(samples, scheme, scope)
    require_poolable(settings, procedure, scope)
    experiment = _experiment(samples, settings, procedure, scheme, scope)
    faults = {
        owner: fault
        for model, (owner, _) in enumerate(experiment.models)
        if (fault := _fault(experiment, model, samples.target.classes))
    }
    if len(faults) == len(experiment.models):
        raise _refusal(samples, scope, faults)
    if faults:
        samples = samples.of_trials(np.array([t["subject"] not in faults for t in samples.trials]))
        experiment = _experiment(samples, settings, procedure, scheme, scope)
    return samples, experiment, {str(owner): fault for owner, fault in faults.items()}


def distinct(samples: Samples, unit: str) -> list[str]:
    """The subjects, sessions or stimuli, in the order of their numbers in `Trials`."""
    return sorted({trial[unit] or "" for trial in samples.trials}, key=natural_key)


def _numbered(samples: Samples, unit: str) -> Integers:
    numbers = {name: number for number, name in enumerate(distinct(samples, unit))}
    return np.array([numbers[trial[unit] or ""] for trial in samples.trials])


def _experiment(
    samples: Samples, settings: Settings, procedure: Procedure, scheme: Scheme, scope: Scope
) -> Experiment:
    everyone = np.arange(len(samples.trials))
    units = (_numbered(samples, unit) for unit in ("subject", "session", "stimulus"))
    trials = Trials(samples.target.y, everyone, *units)
    models: list[tuple[str | None, Integers]] = [(None, everyone)]
    if scope == "within":
        subjects = enumerate(distinct(samples, "subject"))
        models = [(name, np.flatnonzero(trials.subject == number)) for number, name in subjects]
    return Experiment(
        samples.X,
        samples.trial_of_row,
        trials,
        len(samples.target.classes),
        models,
        procedure.sized(len(samples.columns)),
        scheme,
        scope,
        settings.seed,
        balanced=settings.metric == "balanced",
        as_published=settings.as_published,
        pooled_tuning=settings.tune_on == "pooled",
    )


def _require_units(samples: Samples, scheme: Scheme, scope: Scope) -> None:
    fixes = {
        "subject": "Ingest more subjects, or leave out --cross-subject for a model per subject.",
        "session": "Name sessions with {session} in --pattern, or choose another --cv.",
        "stimulus": "Name stimuli with {stimulus} in --pattern, or choose another --cv.",
    }
    for unit in (name for name in scheme.units(scope) if name != "trial"):
        names = distinct(samples, unit)
        if "" in names or len(names) < 2:
            state = f"Some trials have no {unit}" if "" in names else f"There is only one {unit}"
            raise EegregError(f"{state}, so none can be held out. {fixes[unit]}")


def require_poolable(settings: Settings, procedure: Procedure, scope: Scope) -> None:
    fitting = scope == "within" and procedure.search.name == "none" and procedure.classifier.tunes
    if settings.tune_on == "pooled" and not fitting:
        raise EegregError(
            "--tune-on pooled tunes the subjects' own models together, on the same features. Use "
            "it within subject, with --search none and a classifier such as svm(tune=true)."
        )


def _fault(experiment: Experiment, model: int, classes: Sequence[str]) -> str | None:
    counts = np.bincount(experiment.trials.y[experiment.models[model][1]], minlength=len(classes))
    needed = experiment.scheme.fewest_trials() if experiment.scope == "within" else 2
    if counts.min() < needed:
        rarest = (
            f"{counted(int(counts.min()), 'trial')} of the class {classes[int(counts.argmin())]}"
        )
        return f"{rarest}, and {needed} are needed"
    if any(len(np.unique(experiment.trials.y[train])) < 2 for train, _ in experiment.folds(model)):
        unit = " and ".join(experiment.scheme.units(experiment.scope))
        return f"fewer than two classes left to train on once a {unit} is held out"
    return None


def _refusal(samples: Samples, scope: Scope, faults: dict[str | None, str]) -> EegregError:
    owner, fault = next(iter(faults.items()))
    if scope != "within":
        return EegregError(
            f"These trials cannot be cross-validated: {fault}. Choose another --cv or --target, or "
            "leave a rare class out with --classes."
        )
    windows = ""
    if len(samples.trial_of_row) > len(samples.trials):
        windows = " Windows do not help, since one trial cannot be split between training and test."
    fix = "Test across people with --cross-subject" if len(faults) > 1 else "Record more trials"
    return EegregError(
        f"No subject has enough trials for a model of their own: {owner} has {fault}.{windows} "
        f"{fix}, or choose another --target."
    )


def cautions(samples: Samples, experiment: Experiment, settings: Settings) -> list[str]:
    """What a reader of the result must know about this design."""
    notes, scope = [], experiment.scope
    units = experiment.scheme.units(scope)
    several = len(distinct(samples, "subject")) > 1
    if scope == "pooled" and several:
        notes.append("The same people are in training and test, so this is no test on new people.")
    if experiment.scheme.name == "loo" and units == ("trial",):
        notes.append(
            "Leaving one trial out unbalances the classes, which can push scores below chance."
        )
    if "subject" not in units and "session" not in units and _decides_class(samples, "recording"):
        notes.append(
            "Each recording has one class and is in both training and test, so any difference "
            "between recordings, such as drift or electrode contact, passes for the class."
        )
    if "stimulus" not in units and _decides_class(samples, "stimulus", within=scope == "within"):
        notes.append(
            "Each stimulus has one class and is in both training and test, so the model may know "
            "stimuli and not classes. --cv stimulus and --cv subject-and-stimulus test new ones."
        )
    if settings.normalize and scope == "within":
        notes.append("--normalize changes nothing here: each fold standardises its own subject.")
    elif settings.normalize:
        notes.append(
            "Each subject was z-scored by their own unlabelled trials, which assumes that a new "
            "person's recordings, of every class, are at hand."
        )
    if gaps := int(np.isnan(samples.X.sum(axis=0)).sum()):
        notes.append(f"NULL values in {counted(gaps, 'feature')} were imputed within each fold.")
    largest = max(len(experiment.rows_of(trials)) for _, trials in experiment.models)
    learners = (experiment.procedure.selector, experiment.procedure.classifier)
    notes += [remark for learner in learners if (remark := learner.remark(largest))]
    return notes + _reference_notes(samples, narrowed=bool(settings.channels or experiment.cap))


def _decides_class(samples: Samples, unit: str, within: bool = False) -> bool:
    """Whether a unit recurs, and always with the same class."""
    keys = [(trial["subject"] if within else "", trial[unit]) for trial in samples.trials]
    if any(name is None for _, name in keys):
        return False
    return len(keys) > len(set(keys)) == len(set(zip(keys, samples.target.y.tolist(), strict=True)))


def _reference_notes(samples: Samples, narrowed: bool) -> list[str]:
    references = sorted({trial["reference"] for trial in samples.trials} - {None})
    if not (narrowed and references):
        return []
    return [
        f"The signals' reference ({listing(references)}) used electrodes that a smaller set leaves "
        "out. For a true test of that set, ingest with the step pick before the step reference."
    ]
