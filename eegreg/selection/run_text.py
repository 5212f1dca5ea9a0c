"""How a run reads in the terminal and in a notebook."""

from __future__ import annotations

from typing import TYPE_CHECKING

from eegreg.display import Block, Heading, Rows, counted
from eegreg.errors import listing

if TYPE_CHECKING:
    from eegreg.selection.run import Run

_SHOWN_FEATURES = 12
SCOPES = {"within": "within subject", "across": "across subjects", "pooled": "subjects pooled"}


def run_blocks(run: Run) -> list[Block]:
    sizes = [counted(run.n_subjects, "subject"), counted(run.n_trials, "trial")]
    sizes += [counted(run.n_samples, "window")] * (run.n_samples > run.n_trials)
    classes = listing(f"{name} ({count:,})" for name, count in run.classes.items())
    data = run.dataset + " (simulated data)" * run.simulated
    return [
        Heading(f"Run {run.run_id}: {run.target} in {data}, {SCOPES[run.scope]}"),
        f"Data:    {', '.join(sizes)}, {counted(run.n_features, 'feature')}",
        f"Classes: {classes}; {run.rule}",
        f"Method:  {run.selector} ranking, {run.design['search']}, {run.classifier} classifier",
        f"Test:    {run.design['cv']}, with all choices made inside each fold",
        run.score_table(),
        run.verdict,
        *_published_blocks(run),
        *(_electrode_blocks(run) if run.electrodes else _feature_blocks(run)),
        *_note_blocks(run),
    ]


def _published_blocks(run: Run) -> list[Block]:
    if run.published_accuracy is None:
        return []
    return [
        Heading(
            f"As published: accuracy {run.published_accuracy:.3f}, against "
            f"{run.accuracy:.3f} nested"
        ),
        "The as-published figure lets the test trials help choose the features and parameters, "
        "so it can be high even on pure noise; only the nested one says how new data will do.",
    ]


def _feature_blocks(run: Run) -> list[Block]:
    if run.search == "none":
        return []
    shown, within = run.features[:_SHOWN_FEATURES], _has_own_models(run)
    rows = [
        [
            item["name"],
            f"{item['frequency']:.0%}",
            *[f"{item['subjects']} of {run.n_subjects}"] * within,
        ]
        for item in shown
    ]
    stability = ""
    if run.stability is not None:
        stability = f" Stability {run.stability:.2f} (1 if all agree, 0 if random)."
        if not run.is_evidence:
            stability += " Folds share most of their data, so they can agree on noise."
    more = len(run.features) - len(shown)
    others = listing((f"{name} ({share:.0%})" for name, share in run.also_frequent.items()), most=5)
    return [
        Heading("Chosen features: the fit on all trials, and how many test folds agree"),
        Rows(["feature", "folds", *["subjects"] * within], rows),
        f"{f'And {more} more. ' if more else ''}A fold chose {run.mean_selected:.1f} on "
        f"average.{stability}",
        *([f"Half of the folds or more also chose {others}."] if others else []),
    ]


def _electrode_blocks(run: Run) -> list[Block]:
    assert run.electrodes is not None
    order, smallest = run.electrodes["order"], run.electrodes["smallest"]
    rows, mounted = [], 0
    for point in run.electrodes["curve"]:
        error = "" if point["standard_error"] is None else f"{point['standard_error']:.3f}"
        added = listing(order[mounted : point["electrodes"]], most=6)
        rows.append([point["electrodes"], f"{point['balanced_accuracy']:.3f}", error, added])
        mounted = point["electrodes"]
    own = (
        " Each subject's model used their own best sites; these rank best on average."
        if _has_own_models(run)
        else ""
    )
    reading = (
        "Its size was read off this curve, so confirm it on new recordings."
        if run.is_evidence
        else "But the full cap gives no evidence, so this is no reason to mount them."
    )
    return [
        Heading("Fewer electrodes"),
        Rows(["electrodes", "balanced accuracy", "standard error", "adds"], rows),
        f"The smallest set within one standard error of the full cap has {smallest}: "
        f"{' '.join(run.electrodes['channels'])}.{own} {reading}",
    ]


def _note_blocks(run: Run) -> list[Block]:
    notes = run.cautions
    return [Heading("Notes"), *(f"- {note}" for note in notes)] if notes else []


def _has_own_models(run: Run) -> bool:
    return run.scope == "within" and run.n_subjects > 1
