"""The reader of DEAP, in each of the three forms in which it is published."""

import os
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

import numpy as np

from eegreg import Channel, EegregError, Reader, Recording, Skipped, Source, Trial
from eegreg_builtin.readers.published import caps
from eegreg_builtin.readers.published.files import (
    Entry,
    entries_in,
    entries_of,
    find,
    first_copy,
    source_of,
)
from eegreg_builtin.readers.published.matlab import load_variables
from eegreg_builtin.readers.published.pickles import load_arrays

_FILES = r"s\d{2,3}\.(dat|mat)"
_FORMS = {"dat": "python", "mat": "matlab"}
_RATINGS = ("valence", "arousal", "dominance", "liking")
_BODY = (
    Channel("hEOG", "eog", "hEOG"),
    Channel("vEOG", "eog", "vEOG"),
    Channel("zEMG", "emg", "zEMG"),
    Channel("tEMG", "emg", "tEMG"),
    Channel("GSR", "gsr", "GSR", "Ohm"),
    Channel("RESP", "resp", "Respiration belt", "a.u."),
    Channel("PPG", "ppg", "Plethysmograph", "a.u."),
    Channel("TEMP", "temp", "Temperature", "a.u."),
)


class Deap(Reader):
    """DEAP: 32 people rate 40 music videos; EEG and peripheral signals."""

    name = "deap"

    form: Literal["python", "matlab"] | None = None
    """Which files to read where there are several forms; by default the first of these found."""

    def locate(self) -> Path:
        if named := os.environ.get("EEGREG_DEAP"):
            if not Path(named).expanduser().exists():
                raise EegregError(f"EEGREG_DEAP is {named}, which does not exist. Correct it.")
            return Path(named).expanduser()
        for folder, depth in ((Path(), 1), (Path("data"), 3)):
            if folder.is_dir() and (found := entries_in(find(folder, _FILES, depth))):
                return found[0].path if found[0].member else found[0].path.parent
        raise EegregError("Found no DEAP files. Give their folder: eegreg ingest deap PATH")

    def discover(self, path: Path) -> Iterator[Source | Skipped]:
        found = find(path, _FILES)
        yield from (item for item in found if isinstance(item, Skipped))
        entries = entries_in(found)
        present = {_form(entry) for entry in entries}
        form = self.form or next((form for form in _FORMS.values() if form in present), None)
        copies = defaultdict(list)
        for entry in entries:
            if _form(entry) == form:
                copies[entry.name[:-4].lower()].append(entry)
            else:
                yield entry.skipped(f"the {form} form is read; see --form")
        for subject in sorted(copies):
            entry, others = first_copy(copies[subject])
            yield from others
            yield source_of(subject, subject, [entry])

    def load(self, source: Source) -> Recording:
        (entry,) = entries_of(source)
        arrays = load_arrays(entry) if _form(entry) == "python" else load_variables(entry)
        data, labels = np.asarray(arrays["data"], float), arrays["labels"]
        trials = [
            Trial(
                row + 1,
                segment=row,
                onset=384,
                stop=data.shape[2],
                lead=384,
                labels=dict(zip(_RATINGS, map(float, labels[row]), strict=True)),
                stimulus=str(row + 1),
            )
            for row in range(len(data))
        ]
        return Recording(
            list(data),
            128.0,
            caps.channels(caps.GENEVA, _BODY),
            trials,
            passband=(4.0, 45.0),
            reference="average",
            scales=dict.fromkeys(_RATINGS, (1.0, 9.0)),
        )


def _form(entry: Entry) -> str:
    return _FORMS[entry.name[-3:].lower()]
