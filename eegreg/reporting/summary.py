"""Counts a run's selections by region, band, window and the like."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from eegreg.arrays import Floats
from eegreg.display import (
    Block,
    Command,
    Heading,
    Rows,
    command_line,
    counted,
    filled_table,
    table_of,
)
from eegreg.errors import listing
from eegreg.regions import Scheme
from eegreg.reporting import enrichment
from eegreg.reporting.summary_cells import NONE, Cells, column_sql, find_cells
from eegreg.selection.run import SIGNIFICANCE, Run
from eegreg.store.connection import Row, Store

_FIGURES = ("selected", "available", "enrichment", "sd", "p_value")
_FEWEST_SUBJECTS = 3
_NARROW_TERMINAL = 80
_ROWS_UNDER_CROSS_TABLE = 5
_MOST_ROWS = 40
_STALE = "Data that this run used have since been replaced or dropped."


@dataclass(frozen=True, repr=False)
class Summary(Rows):
    """A run's selections counted in cells, most selected first. Iterating gives each as a dict."""

    run: Run
    levels: dict[str, list[str]]
    """The columns that name a cell, each with its values in their natural order."""
    test: str | None
    """What `p_value` rests on: `permutations`, `subjects`, or None where there is no test."""
    sql: str
    """The query on the public views that gives every column but `p_value`."""
    scheme: str | None = None
    """What --scheme takes to give the same regions, where it is not the default."""

    @property
    def title(self) -> str:
        data = self.run.dataset + " (simulated data)" * self.run.simulated
        return f"Run {self.run.run_id}: {self.run.target} in {data}, by {listing(self._axes)}"

    @property
    def verdict(self) -> str:
        """Which cell leads and which are enriched, and whether that is evidence."""
        doubt = "" if self.run.is_evidence else f"{self._doubt} "
        if self.run.search == "none":
            return f"{doubt}The run used every feature (--search none), so no cell leads."
        return f"{doubt}{self._leader()} {self._significance()}".strip()

    @property
    def caveats(self) -> list[str]:
        """What must be said beside the bare rows."""
        doubts = {
            "These are simulated data.": self.run.simulated,
            self._doubt: not self.run.is_evidence,
            _STALE: self.run.stale,
        }
        return [doubt for doubt, holds in doubts.items() if holds]

    def table(self) -> Rows:
        """The rows with their figures rounded for reading."""
        records = [
            {
                **{key: row[key] for key in self.levels},
                "selected": f"{row['selected']:.2f}",
                "SD": None if row["sd"] is None else f"{row['sd']:.2f}",
                "available": f"{row['available']:.10g}",
                "enrichment": None if row["enrichment"] is None else f"{row['enrichment']:.2f}",
                "p": p_text(row["p_value"]),
            }
            for row in self
        ]
        return filled_table(records)

    def overview(self) -> Rows:
        """The table for a paper."""
        return self.cross_table() or self.table()

    def cross_table(self) -> Rows | None:
        """`selected` with one key down and one across, if there are two and they fit."""
        if len(self._axes) != 2:
            return None
        tables = (self._crossed(*axes) for axes in (self._axes, self._axes[::-1]))
        return next((table for table in tables if _width(table) <= _NARROW_TERMINAL), None)

    def _crossed(self, down: str, across: str) -> Rows:
        cells = {(row[down], row[across]): row for row in self}

        def total(downs: Sequence[str], acrosses: Sequence[str]) -> str:
            rows = (cells.get((one, other)) for one in downs for other in acrosses)
            return f"{sum(row['selected'] for row in rows if row):.2f}"

        def text(row: Row | None) -> str:
            return f"{row['selected']:.2f}{' *' * is_significant(row)}" if row else ""

        downs, acrosses = self.levels[down], self.levels[across]
        body = [
            [one, *(text(cells.get((one, other))) for other in acrosses), total([one], acrosses)]
            for one in downs
        ]
        last = ["total", *(total(downs, [other]) for other in acrosses), total(downs, acrosses)]
        return Rows([down, *acrosses, "total"], [*body, last])

    @property
    def legend(self) -> str:
        """What the figures mean."""
        mean = ", as the mean over subjects" * (self.rows[0][self.columns.index("sd")] is not None)
        tests = {
            "permutations": f"against {counted(len(self.run.null_scores), 'label permutation')}",
            "subjects": f"over {self.run.n_subjects} subjects",
        }
        tested = (
            f" p tests it {tests[self.test]}, corrected for {counted(len(self), 'cell')}."
            if self.test
            else ""
        )
        if len(self._axes) == 2 and any(map(is_significant, self)):
            tested += " * marks a significant cell."
        return (
            f"Selected is the number of features per fold{mean}; a pair counts half for each site. "
            f"Enrichment is a cell's share of the selected over its share of the available.{tested}"
        )

    @property
    def _doubt(self) -> str:
        return f"Run {self.run.run_id} scored {self.run.balanced_accuracy:.3f}. {self.run.verdict}"

    @property
    def _axes(self) -> list[str]:
        """A window settles its latency group, so the two are one axis."""
        return [key for key in self.levels if key != "latency" or "window" not in self.levels]

    def _name(self, row: Row) -> str:
        return " ".join(row[key] if row[key] != NONE else f"(no {key})" for key in self._axes)

    def _leader(self) -> str:
        rows = list(self)
        first, total = rows[0], self.run.mean_selected
        if not first["selected"]:
            return "No fold chose any feature."
        tied = [row for row in rows if np.isclose(row["selected"], first["selected"])]
        share = f"{first['selected']:.2f} of the {total:.2f} features that a fold chose"
        if len(tied) > 1:
            return (
                f"Tied for the lead: {listing(map(self._name, tied), most=4)}, each with {share}."
            )
        return f"In the lead: {self._name(first)}, with {share}."

    def _significance(self) -> str:
        if len(self) == 1:
            return "There is only this cell, so there is nothing to test."
        if self.test is None:
            return "A test of enrichment needs a run with --permutations."
        if self.test == "permutations" and not _enough_permutations(self.run):
            return f"The run has too few --permutations for a cell to reach p = {SIGNIFICANCE}."
        enriched = [self._name(row) for row in self if is_significant(row)]
        if not enriched:
            return "No cell is significantly enriched."
        return f"Significantly enriched (p <= {SIGNIFICANCE}): {listing(enriched, most=6)}."

    def _blocks(self) -> Sequence[Block]:
        cross, table = self.cross_table(), self.table()
        chosen = sum(row["selected"] > 0 for row in self)
        shown = len(self) if len(self) <= _MOST_ROWS else min(chosen, _MOST_ROWS)
        blocks: list[Block] = [Heading(self.title)]
        if cross is not None:
            shown = min(shown, _ROWS_UNDER_CROSS_TABLE)
            blocks += [cross, *self._latency_lines(), Heading("Leading cells")]
        blocks += [Rows(table.columns, table.rows[:shown]), self.verdict]
        notes = [self.legend]
        if self.test == "subjects":
            notes.append(
                "The test over subjects takes all features to be equally likely by luck. A run "
                "with --permutations also allows for the method's own preferences."
            )
        if shown < len(self):
            notes.append(f"--format csv lists all {len(self):,} cells.")
        if self.levels.get("latency") == [NONE]:
            notes.append("Latency groups need nine time-locked windows, as the extractor erd has.")
        if self.run.stale:
            notes.append(_STALE)
        return [
            *blocks,
            Heading("Notes"),
            *(f"- {note}" for note in notes),
            Heading("Next"),
            Command(
                command_line(
                    "summary", self.run.run_id, values=True, by=self._axes, scheme=self.scheme
                )
            ),
            Command(command_line("report", self.run.run_id, output="report.html")),
        ]

    def _latency_lines(self) -> list[str]:
        if len(self._axes) == len(self.levels):
            return []
        totals = dict.fromkeys(self.levels["latency"], 0.0)
        for row in self:
            totals[row["latency"]] += row["selected"]
        return [f"By latency: {listing(f'{name} {n:.2f}' for name, n in totals.items())}."]


def summarize(store: Store, run: Run, by: Sequence[str], scheme: Scheme) -> Summary:
    """Count what the outer folds chose in each cell, and test the cells for enrichment."""
    candidates = f"FROM candidates WHERE run_id = {run.run_id}"
    cells = find_cells(store, candidates, run.dataset, by, scheme)
    sql = _summary_sql(cells, run)
    rows = store.rows(sql)
    test = _test_of(run) if len(rows) > 1 else None
    for row, p_value in zip(rows, _p_values(store, run, cells, rows, test), strict=True):
        row["p_value"] = p_value
    table = table_of(rows, [*cells.keys, *_FIGURES])
    return Summary(table.columns, table.rows, run, cells.levels, test, sql)


def p_text(p_value: float | None) -> str | None:
    if p_value is None:
        return None
    return "<0.001" if p_value < 0.001 else f"{p_value:.3f}"


def _width(table: Rows) -> int:
    columns = zip(table.columns, *table.rows, strict=True)
    return sum(max(map(len, column)) + 2 for column in columns) - 2


def is_significant(row: Row) -> bool:
    return row["p_value"] is not None and bool(row["p_value"] <= SIGNIFICANCE)


def _summary_sql(cells: Cells, run: Run) -> str:
    keys = ", ".join(map(column_sql, cells.keys))
    models = "NULL::VARCHAR AS subject"
    if run.scope == "within":
        models = (
            "unnest(result ->> '$.subjects[*].subject') AS subject\n"
            f"    FROM runs WHERE run_id = {run.run_id}"
        )
    return f"""{cells.sql},
models AS (  -- One per subject within subjects; otherwise one, with no subject.
    SELECT {models}
),
chosen AS (  -- The fraction of a model's outer folds that chose a feature.
    SELECT subject, feature_id, sum(weight) * (SELECT count(*) FROM models) AS frequency
    FROM selections WHERE run_id = {run.run_id} AND fold IS NOT NULL GROUP BY ALL
),
counts AS (
    SELECT m.subject, {keys}, min(cells.feature_id) AS position,
        sum(share * coalesce(frequency, 0)) AS chosen, sum(share) AS offered
    FROM models m CROSS JOIN cells
    LEFT JOIN chosen s ON s.feature_id = cells.feature_id
        AND s.subject IS NOT DISTINCT FROM m.subject
    GROUP BY ALL
)
SELECT {keys},
    round(avg(chosen), 12) AS selected,
    avg(offered) AS available,
    round(avg(chosen) / nullif(sum(avg(chosen)) OVER (), 0)
        / (avg(offered) / sum(avg(offered)) OVER ()), 12) AS enrichment,
    round(stddev_samp(chosen), 12) AS sd
FROM counts GROUP BY {keys}
ORDER BY selected DESC, min(position), {keys}"""


def _enough_permutations(run: Run) -> bool:
    return 1 / (1 + len(run.null_scores)) <= SIGNIFICANCE


def _test_of(run: Run) -> str | None:
    if run.search == "none":
        return None
    if (
        run.scope == "within"
        and run.n_subjects >= _FEWEST_SUBJECTS
        and not _enough_permutations(run)
    ):
        return "subjects"
    return "permutations" if run.null_scores else None


def _p_values(
    store: Store, run: Run, cells: Cells, rows: Sequence[Row], test: str | None
) -> Sequence[float | None]:
    def counts(view: str, unit: str, units: Sequence[Any]) -> Floats:
        keys = ", ".join(map(column_sql, cells.keys))
        row_of = {name: number for number, name in enumerate(units)}
        cell_of = {tuple(row[key] for key in cells.keys): n for n, row in enumerate(rows)}
        matrix = np.zeros((len(units), len(rows)))
        for found in store.rows(
            f"{cells.sql} SELECT {unit}, sum(share * weight), {keys} FROM cells JOIN (SELECT "
            f"{unit}, feature_id, weight FROM {view} WHERE run_id = {run.run_id} AND weight > 0) "
            "USING (feature_id) GROUP BY ALL"
        ):
            name, count, *cell = found.values()
            matrix[row_of[name], cell_of[tuple(cell)]] = count
        return matrix

    if test == "permutations":
        null = counts("null_selections", "permutation", range(1, len(run.null_scores) + 1))
        return enrichment.against_permutations(np.array([row["selected"] for row in rows]), null)
    if test == "subjects":
        own = counts("selections", "subject", [subject["subject"] for subject in run.subjects])
        return enrichment.over_subjects(own, np.array([row["available"] for row in rows]))
    return [None] * len(rows)
