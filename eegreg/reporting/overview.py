"""Several runs side by side."""

from collections.abc import Sequence
from typing import NamedTuple

from eegreg.display import Rows, cell_text, counted
from eegreg.reporting.facts import SCOPES
from eegreg.reporting.figures.chart import Chart
from eegreg.reporting.figures.scores import run_scores
from eegreg.reporting.finding import standing
from eegreg.selection.comparison import Comparison, compare_runs
from eegreg.selection.run import Run
from eegreg.store.connection import Store


class Group(NamedTuple):
    """Runs with the same dataset, classes and folds, which alone can be compared fairly."""

    title: str
    comparison: Comparison
    chart: Chart


def run_title(run: Run) -> str:
    return f"{run.target} in {run.dataset}{' (simulated)' * run.simulated}, {SCOPES[run.scope]}"


def comparable_groups(store: Store, runs: Sequence[Run]) -> list[Group]:
    alike: dict[object, list[Run]] = {}
    for run in runs:
        key = (run.dataset, run.target, run.rule, tuple(run.classes.items()), run.folds_digest)
        alike.setdefault(key, []).append(run)
    several = [members for members in alike.values() if len(members) > 1]
    groups = []
    for number, members in enumerate(several, start=1):
        named = _named(members)
        ranked = dict(sorted(named.items(), key=lambda item: -item[1].balanced_accuracy))
        name = "comparison" if len(several) == 1 else f"comparison-{number}"
        chart = run_scores(name, "On the same folds, best first", ranked)
        groups.append(Group(run_title(members[0]), compare_runs(store, named), chart))
    return groups


def overview_chart(runs: Sequence[Run]) -> Chart:
    return run_scores("overview", "Balanced accuracy of each run", _named(runs))


def overview_table(runs: Sequence[Run]) -> Rows:
    records = [
        {
            "run": run.run_id,
            "question": run_title(run),
            "method": _difference(run, [r for r in runs if run_title(r) == run_title(run)]),
            "balanced": f"{run.balanced_accuracy:.3f}",
            "accuracy": f"{run.accuracy:.3f}",
            "as published": run.published_accuracy and f"{run.published_accuracy:.3f}",
            "baseline": f"{run.baseline:.3f}",
            "p": run.p_value and f"{run.p_value:.3g}",
            "verdict": standing(run),
        }
        for run in runs
    ]
    return Rows.of(records, [key for key in records[0] if any(row[key] for row in records)])


def tally(runs: Sequence[Run]) -> str:
    """How many of the runs stand, in a sentence."""
    passed = sum(run.is_above_chance for run in runs)
    likely = sum(run.is_evidence for run in runs) - passed
    failed = len(runs) - passed - likely
    clauses = [
        (passed, "passed a permutation test"),
        (likely, "had an interval that excludes chance, which no permutation test has confirmed"),
        (failed, "gave no evidence of prediction"),
    ]
    told = "; ".join(f"{'all' if n == len(runs) else n} {text}" for n, text in clauses if n)
    return f"Of {counted(len(runs), 'run')}, {told}."


def _named(runs: Sequence[Run]) -> dict[str, Run]:
    """Each run's number, and what sets it apart from the others."""
    questions = [(run.dataset, run.target, SCOPES[run.scope]) for run in runs]
    varying = [len(set(values)) > 1 for values in zip(*questions, strict=True)]
    names = {}
    for run, question in zip(runs, questions, strict=True):
        peers = [peer for peer, other in zip(runs, questions, strict=True) if other == question]
        parts = [part for part, varies in zip(question, varying, strict=True) if varies]
        names[f"{run.run_id}: {', '.join([_difference(run, peers), *parts])}"] = run
    return names


def _difference(run: Run, peers: Sequence[Run]) -> str:
    """The run's method, and those of its other settings that its peers do not all share."""
    parts = [run.method, *["electrodes"] * (run.electrodes is not None)]
    for key, value in run.settings.items():
        told = key in ("method", "dataset", "target", "cross_subject", "permutations")
        if not told and any(peer.settings.get(key) != value for peer in peers):
            flag = key.replace("_", "-")
            text = f"{flag} {cell_text(value)}"
            parts.append(flag if value is True else cell_text(value) if key == "features" else text)
    return ", ".join(parts)
