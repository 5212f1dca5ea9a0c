"""Reads new recordings the way a run's dataset was read, and lines their features up."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from eegreg.arrays import Floats, Integers
from eegreg.components.processing import Step
from eegreg.components.reading import Reader
from eegreg.errors import EegregError, listing
from eegreg.ingest.discovery import discover
from eegreg.ingest.jobs import Job, Work, run_job
from eegreg.ingest.preparation import Preparation
from eegreg.ingest.request import with_labels
from eegreg.ingest.results import Tally
from eegreg.parallel.workers import Workers
from eegreg.prediction.lineage import Lineage
from eegreg.prediction.refit import settings_of
from eegreg.progress import progress
from eegreg.selection.features import sites_of
from eegreg.selection.samples import average_rows
from eegreg.store.matrix import Column
from eegreg.store.writer import Description, Entry
from eegreg.subjects import choose_subjects


@dataclass(frozen=True)
class NewData:
    """Where the new recordings are, and whose."""

    reader: Reader
    root: Path
    subject: str | None = None
    """The person whom all of them are taken to be of."""
    subjects: Sequence[str] = ()
    labels: Path | None = None


@dataclass(frozen=True)
class Arrival:
    """A new recording, with a row of the model's features per trial or sliding window."""

    name: str
    subject: str
    session: str | None
    file_digest: str | None
    description: Description
    X: Floats
    trials: Integers
    windows: Integers


def read_arrivals(
    lineage: Lineage, data: NewData, workers: Workers
) -> tuple[list[Arrival], dict[str, str]]:
    """The recordings that could be read, and why each other could not."""
    try:
        sources, _ = discover(data.reader, data.root)
    except EegregError as error:
        raise EegregError(
            f"{error} The reader was {data.reader.spec}: change it with --option KEY=VALUE, or "
            "give another with --reader."
        ) from error
    steps = [lineage.build(Step, spec) for spec in lineage.dataset.steps]
    preparation = with_labels(Preparation(data.reader, steps), data.labels, sources)
    chosen = choose_subjects(data.subjects, (source.subject for source in sources))
    groups = preparation.group([source for source in sources if source.subject in chosen])
    subjects = {name: data.subject or group[0].subject for name, group in groups.items()}
    owners = list(dict.fromkeys(map(lineage.owner, subjects.values())))
    _refuse_strangers(lineage, owners)
    columns = [column for owner in owners for column in lineage.selections[owner]]
    work = Work(preparation, lineage.extractors(columns), named=False)
    jobs = [Job(name, group, data.root, "") for name, group in groups.items()]
    arrivals, tally = [], Tally()
    with progress("Reading recordings", len(jobs)) as advance:
        for job, outcome in workers.map(run_job, work, jobs, work.components, ordered=True):
            advance()
            try:
                if outcome.entry is None:
                    raise EegregError(outcome.failure)
                arrivals.append(
                    _arrival(lineage, replace(outcome.entry, subject=subjects[job.name]))
                )
                tally.note("new", outcome.entry)
            except EegregError as error:
                tally.failures[job.name] = str(error)
    failures, tally.failures = tally.failures, {}
    tally.issue_warnings()
    return arrivals, failures


def _refuse_strangers(lineage: Lineage, owners: Sequence[str | None]) -> None:
    if strangers := [owner for owner in owners if owner not in lineage.selections]:
        known = listing(row["subject"] for row in lineage.run.subjects)
        raise EegregError(
            f"Run {lineage.run.run_id} has a model for each of {known}, and "
            f"none for {listing(strangers)}. If the recordings are of one of those people, say "
            "which with --subject; --subjects leaves others out. For new people, use a run of "
            "`eegreg select --cross-subject`."
        )


def _arrival(lineage: Lineage, entry: Entry) -> Arrival:
    description = entry.description
    assert description is not None
    if all(reason is not None for _, reason in description.trials):
        raise EegregError(
            f"All of its trials were rejected, the first for: {description.trials[0][1]}."
        )
    columns = lineage.selections[lineage.owner(entry.subject)]
    found = {
        (key, feature._replace(caveat=None)): (table, place)
        for key, (_, table) in entry.tables.items()
        for place, feature in enumerate(table.features)
    }
    keys = [(column.feature_set, column.feature._replace(caveat=None)) for column in columns]
    if missing := [column for column, key in zip(columns, keys, strict=True) if key not in found]:
        raise _lack(missing, description)
    # A run's features share one windowing, so all of its tables have the same rows.
    first = found[keys[0]][0]
    X = np.column_stack([table.values[:, place] for table, place in map(found.__getitem__, keys)])
    order = np.lexsort((first.windows, first.trials))
    X = np.where(np.isfinite(X), X, np.nan)[order]
    trials, windows = first.trials[order], first.windows[order]
    if settings_of(lineage).average_windows:
        X, trials = average_rows(X, trials), np.unique(trials)
        windows = np.zeros_like(trials)
    digest = entry.files[0].digest if entry.files else None
    return Arrival(
        entry.name, entry.subject, entry.session, digest, description, X, trials, windows
    )


def _lack(missing: Sequence[Column], description: Description) -> EegregError:
    names = [channel.name for channel in description.channels]
    sites = dict.fromkeys(site for column in missing for site in sites_of(column))
    if absent := [site for site in sites if site not in names]:
        return EegregError(
            f"It lacks channels that the model needs: {listing(absent)}. Select again with "
            f"--channels and only those that it has: {listing(names, most=70) or 'none'}."
        )
    return EegregError(
        f"It does not give features that the model needs: "
        f"{listing((column.feature.label for column in missing), most=4)}. Check that its trials "
        "have the length, baseline, sampling rate and units of the dataset's."
    )
