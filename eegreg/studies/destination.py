"""Writes a study's report and figures."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from eegreg.errors import EegregError
from eegreg.reporting.report import build_report, html_path
from eegreg.studies.result import Study


@dataclass(frozen=True)
class Destination:
    """A file for the report and a folder for its figures, where each is wanted."""

    output: Path | None
    figures: Path | None

    @classmethod
    def checked(cls, output: Path | None, figures: Path | None) -> Self:
        """Refuse a slip now, and not after the work."""
        if output and html_path(output).is_dir():
            raise EegregError(f"{output} is a folder. Give --output the name of a file.")
        for folder in filter(None, (output and output.parent, figures)):
            if files := [place for place in (folder, *folder.parents) if place.is_file()]:
                raise EegregError(f"Cannot write into {files[0]}, which is a file. Name a folder.")
        return cls(output, figures)

    def write(self, catalog: Path, study: Study) -> Study:
        if not (self.output or self.figures):
            return study
        # Only the first few runs are drawn in full, and those with tables matter most.
        parts = sorted(study.parts, key=lambda part: not part.tables)
        runs = [run for part in parts for run in part.runs]
        report = build_report(catalog, runs, title=study.heading, lead=study.findings())
        files = report.save_figures(self.figures) if self.figures else []
        saved = str(report.save(self.output)) if self.output else None
        return replace(study, report=saved, figures=[str(file) for file in files])
