"""A finished run, and how it reads."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from typing import Any, Self

from eegreg.display import Block, Command, Heading, Result, Rows, command_line, counted
from eegreg.errors import listing

SIGNIFICANCE = 0.05
_SHOWN_FEATURES = 12
_SCORES = {
    "balanced_accuracy": "balanced accuracy",
    "accuracy": "accuracy",
    "f1": "macro F1",
    "auc": "AUC",
}


@dataclass(frozen=True, repr=False)
class Run(Result):
    """One selection with its nested scores. Each field is a key of `select --json`."""

    run_id: int
    dataset: str
    simulated: bool
    target: str
    rule: str
    classes: dict[str, int]
    method: str
    selector: str
    search: str
    classifier: str
    cv: str
    scope: str
    design: dict[str, str]
    """The search and the cross-validation, in words."""
    n_subjects: int
    n_trials: int
    n_samples: int
    n_features: int
    accuracy: float
    balanced_accuracy: float
    f1: float
    auc: float | None
    baseline: float
    chance: float
    confidence_correlation: float | None
    intervals: dict[str, list[float]]
    p_value: float | None
    null_scores: list[float]
    published_accuracy: float | None
    published_balanced_accuracy: float | None
    stability: float | None
    mean_selected: float
    features: list[dict[str, Any]]
    subjects: list[dict[str, Any]]
    confusion: list[list[int]]
    curve: list[dict[str, Any]]
    electrodes: dict[str, Any] | None
    skipped: dict[str, str]
    notes: list[str]
    settings: dict[str, Any]
    folds_digest: str
    versions: dict[str, str]
    stale: bool = False

    @classmethod
    def stored(cls, result: dict[str, Any], stale: bool) -> Self:
        known = {field.name for field in fields(cls)}
        return cls(**{key: value for key, value in result.items() if key in known}, stale=stale)

    @property
    def command(self) -> str:
        """The command that repeats the run."""
        return self._command()

    @property
    def is_evidence(self) -> bool:
        """Whether the permutation test passed or, without one, the interval lies over chance."""
        if self.p_value is not None and self._can_pass:
            return self.p_value <= SIGNIFICANCE
        return self.intervals.get("balanced_accuracy", [0.0])[0] > self.chance

    @property
    def is_above_chance(self) -> bool:
        """Whether a permutation test passed, which alone earns those words."""
        return self._can_pass and self.is_evidence

    @property
    def verdict(self) -> str:
        """Whether the result is real, in a sentence or two."""
        tested = (
            f"p = {self.p_value:.3g}, {counted(len(self.null_scores), 'permutation')}"
            if self.null_scores
            else ""
        )
        if tested and self._can_pass:
            if self.is_evidence:
                return f"This is above chance ({tested})."
            return f"This cannot be told from chance ({tested}), so the ranking is not evidence."
        few = (
            f" The permutations are too few to reach p = {SIGNIFICANCE} ({tested})."
            if tested
            else ""
        )
        if self.is_evidence:
            return f"The interval excludes chance, but only a permutation test can confirm it.{few}"
        below = self.intervals.get("balanced_accuracy", [0.0, 1.0])[1] < self.chance
        place = "lies below" if below else "includes"
        return f"The interval {place} chance, so the ranking is not evidence.{few}"

    def to_json(self) -> dict[str, Any]:
        return asdict(self) | {"verdict": self.verdict, "command": self.command}

    @property
    def _can_pass(self) -> bool:
        return 1 / (1 + len(self.null_scores)) <= SIGNIFICANCE

    def _command(self, **changes: object) -> str:
        options = self.settings | changes | {"dataset": self.dataset}
        if self.electrodes is None:
            return command_line("select", **options)
        return command_line("electrodes", **options, max=self.electrodes["max"])

    def _blocks(self) -> Sequence[Block]:
        scope = {
            "within": "within subject",
            "across": "across subjects",
            "pooled": "subjects pooled",
        }
        sizes = [counted(self.n_subjects, "subject"), counted(self.n_trials, "trial")]
        sizes += [counted(self.n_samples, "window")] * (self.n_samples > self.n_trials)
        classes = listing(f"{name} ({count:,})" for name, count in self.classes.items())
        data = self.dataset + " (simulated data)" * self.simulated
        return [
            Heading(f"Run {self.run_id}: {self.target} in {data}, {scope[self.scope]}"),
            f"Data:    {', '.join(sizes)}, {counted(self.n_features, 'feature')}",
            f"Classes: {classes}; {self.rule}",
            f"Method:  {self.selector} ranking, {self.design['search']}, {self.classifier} "
            "classifier",
            f"Test:    {self.design['cv']}, with all choices made inside each fold",
            self.score_table(),
            self.verdict,
            *self._published_blocks(),
            *(self._electrode_blocks() if self.electrodes else self._feature_blocks()),
            *self._note_blocks(),
            Heading("Next"),
            *map(Command, self._next_commands()),
        ]

    def _interval(self, name: str) -> str:
        return "{:.3f} to {:.3f}".format(*self.intervals[name]) if name in self.intervals else ""

    def score_table(self) -> Rows:
        """Each nested score with its interval, and what to hold it against."""
        references = {
            "balanced_accuracy": f"chance {self.chance:.3f}",
            "accuracy": f"majority baseline {self.baseline:.3f}",
            "auc": "chance 0.500",
        }
        titles = _SCORES | {"confidence_correlation": "confidence vs rating (r)"}
        return Rows(
            ["score", "nested", "95% interval", "against"],
            [
                [title, f"{value:.3f}", self._interval(name), references.get(name)]
                for name, title in titles.items()
                if (value := getattr(self, name)) is not None
            ],
        )

    def _published_blocks(self) -> list[Block]:
        if self.published_accuracy is None:
            return []
        return [
            Heading(
                f"As published: accuracy {self.published_accuracy:.3f}, against "
                f"{self.accuracy:.3f} nested"
            ),
            "The as-published figure lets the test trials help choose the features and parameters, "
            "so it can be high even on pure noise; only the nested one says how new data will do.",
        ]

    def _feature_blocks(self) -> list[Block]:
        if self.search == "none":
            return []
        shown, within = (
            self.features[:_SHOWN_FEATURES],
            self.scope == "within" and self.n_subjects > 1,
        )
        rows = [
            [
                item["name"],
                f"{item['frequency']:.0%}",
                *[f"{item['subjects']} of {self.n_subjects}"] * within,
            ]
            for item in shown
        ]
        stability = (
            ""
            if self.stability is None
            else f" Stability {self.stability:.2f} (1 if all agree, 0 if random)."
        )
        more = len(self.features) - len(shown)
        return [
            Heading("Chosen features"),
            Rows(["feature", "folds", *["subjects"] * within], rows),
            f"{f'And {more} more. ' if more else ''}A fold chose {self.mean_selected:.1f} on "
            f"average.{stability}",
        ]

    def _electrode_blocks(self) -> list[Block]:
        assert self.electrodes is not None
        order, smallest = self.electrodes["order"], self.electrodes["smallest"]
        rows, mounted = [], 0
        for point in self.electrodes["curve"]:
            error = "" if point["standard_error"] is None else f"{point['standard_error']:.3f}"
            added = listing(order[mounted : point["electrodes"]], most=6)
            rows.append([point["electrodes"], f"{point['balanced_accuracy']:.3f}", error, added])
            mounted = point["electrodes"]
        own = (
            " Each subject's model used their own best sites; these rank best on average."
            if self.scope == "within" and self.n_subjects > 1
            else ""
        )
        return [
            Heading("Fewer electrodes"),
            Rows(["electrodes", "balanced accuracy", "standard error", "adds"], rows),
            f"The smallest set within one standard error of the full cap has {smallest}: "
            f"{' '.join(self.electrodes['channels'])}.{own} Its size was read off this curve, so "
            "confirm it on new recordings.",
        ]

    @property
    def cautions(self) -> list[str]:
        """All that a reader must know: skipped subjects, notes, doubtful features, stale data."""
        notes = [f"Skipped {subject}: {reason}." for subject, reason in self.skipped.items()]
        notes += self.notes
        doubted: dict[str, list[str]] = {}
        for item in self.features:
            if item["caveat"]:
                doubted.setdefault(item["caveat"], []).append(item["name"])
        notes += [
            f"Chosen, but doubtful: {listing(names, most=2)}. {why}"
            for why, names in doubted.items()
        ]
        if self.stale:
            notes.append("Data that this run used have since been replaced or dropped.")
        return notes

    def _note_blocks(self) -> list[Block]:
        notes = self.cautions
        return [Heading("Notes"), *(f"- {note}" for note in notes)] if notes else []

    def _next_commands(self) -> list[str]:
        commands = [command_line("summary", self.run_id, by="region,band")]
        if self.is_evidence and not self._can_pass:
            commands.append(self._command(permutations=200))
        return [*commands, command_line("report", self.run_id, output="report.html")]
