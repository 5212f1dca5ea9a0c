"""The reader of BIDS datasets."""

import importlib.util
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from eegreg import EegregError, Recording, Skipped, Source, id_key, read_table, warn
from eegreg_builtin.readers.generic.binary import open_binary, reading
from eegreg_builtin.readers.generic.companions import companions
from eegreg_builtin.readers.generic.limits import root_of
from eegreg_builtin.readers.generic.markers import keep_only_breaks
from eegreg_builtin.readers.generic.trials import EventReader

_RECORDING = re.compile(r"sub-.*_eeg\.(vhdr|edf|bdf|set)")
_SIDECAR = re.compile(r"(.*_)?(channels|events|electrodes|scans|eeg|coordsystem)\.(tsv|json)")
_LABEL_ENTITIES = ("task", "acq", "run")


class Bids(EventReader):
    """An EEG dataset in the BIDS layout, with its participants' columns as labels.

    It needs the extra: pip install 'eegreg[bids]'.
    """

    name = "bids"

    marker: str | None = None
    """The column of events.tsv that names the events. By default trial_type, or else value."""
    task: str | None = None
    """Read only this task."""

    def dataset_name(self, path: Path) -> str:
        return _find_root(path).name or self.name

    def discover(self, path: Path) -> Iterator[Source | Skipped]:
        if importlib.util.find_spec("mne_bids") is None:
            raise EegregError("Reading BIDS needs mne-bids. Run: pip install 'eegreg[bids]'")
        root, path = _find_root(path), path.absolute()
        participants = root / "participants.tsv"
        shared = [participants] if participants.is_file() else []
        by_subject = _participant_labels(participants) if shared else {}
        found = [*root.glob("sub-*/eeg/*"), *root.glob("sub-*/ses-*/eeg/*")]
        for file in sorted(found):
            if not _RECORDING.fullmatch(file.name) or not file.is_relative_to(path):
                continue
            entities = _entities(file)
            if self.task and entities.get("task", "").casefold() != self.task.casefold():
                yield Skipped(file, f"it is of the task {entities.get('task')}, not {self.task}")
                continue
            own = {name: entities[name] for name in _LABEL_ENTITIES if name in entities}
            if shared and id_key(entities["sub"]) not in by_subject:
                warn(f"{participants} has no row for sub-{entities['sub']}.")
            yield Source(
                file.relative_to(root).as_posix(),
                entities["sub"],
                (file, *companions(file, root), *_sidecars(file, root), *shared),
                entities.get("ses"),
                {**by_subject.get(id_key(entities["sub"]), {}), **own},
            )

    def load(self, source: Source) -> Recording:
        import mne_bids

        path = source.files[0]
        root = root_of(source)
        with reading(path):
            plain = open_binary(path, root)
            if not hasattr(plain, "first_samp"):
                raise EegregError(
                    f"{path} is epoched, which BIDS forbids. Use: eegreg ingest files"
                )
            where = mne_bids.get_bids_path_from_fname(path, check=False).update(root=root)
            raw = mne_bids.read_raw_bids(where, extra_params=_same_opening(plain, path))
            raw._orig_units = plain._orig_units
            raw.load_data()
        if self.marker is not None:
            self._annotate_from_column(raw, source)
        # The events file takes the place of the recording's own annotations, breaks among them.
        keep_only_breaks(plain.annotations)
        breaks = plain.annotations
        raw.annotations.append(breaks.onset, breaks.duration, breaks.description)
        return self._cut(raw, path)

    def _annotate_from_column(self, raw: Any, source: Source) -> None:
        files = [file for file in source.files if file.name.endswith("events.tsv")]
        if not files:
            raise EegregError(f"{source.name} has no events.tsv. Leave out --marker.")
        table = read_table(files[0])
        names = np.array(table.text(self.marker or ""), dtype=object)
        onsets, durations = table.numbers("onset"), np.nan_to_num(table.numbers("duration"))
        named = np.isfinite(onsets) & (names != "n/a") & (names != "")
        keep_only_breaks(raw.annotations)
        raw.annotations.append(raw.first_time + onsets[named], durations[named], list(names[named]))
        types = zip(raw.ch_names, raw.get_channel_types(), strict=True)
        raw.drop_channels([name for name, kind in types if kind == "stim"])


def _same_opening(plain: Any, path: Path) -> dict[str, Any]:
    """Options that make mne-bids open the data file that was checked."""
    if path.suffix == ".vhdr":
        return {"overrides": {"data_fname": plain.filenames[0]}}
    return {"encoding": "latin1"} if path.suffix in (".edf", ".bdf") else {}


def _find_root(path: Path) -> Path:
    for folder in (path.absolute(), *path.absolute().parents[:4]):
        if (folder / "dataset_description.json").is_file():
            return folder
    raise EegregError(
        f"{path} is not a BIDS dataset, as it has no dataset_description.json. Give the folder "
        "that holds that file, or use: eegreg ingest files"
    )


def _entities(file: Path) -> dict[str, str]:
    return dict(re.findall(r"(?:^|_)([a-z]+)-([^_.]+)", file.name))


def _sidecars(file: Path, root: Path) -> Iterator[Path]:
    """The metadata files that apply to a recording, the nearest first."""
    own = _entities(file)
    for folder in (parent for parent in file.parents if parent.is_relative_to(root)):
        for other in sorted(folder.iterdir(), key=lambda other: (-len(other.name), other.name)):
            applies = all(own.get(k) == v for k, v in _entities(other).items() if k != "space")
            if _SIDECAR.fullmatch(other.name) and applies:
                yield other


def _participant_labels(path: Path) -> dict[str, dict[str, float | str]]:
    table = read_table(path)
    subjects = [id_key(cell).removeprefix("sub-") for cell in table.text("participant_id")]
    labels: dict[str, dict[str, float | str]] = {subject: {} for subject in subjects}
    for column in table.columns:
        if column == table.find("participant_id"):
            continue
        try:
            values = table.labels(column)
        except EegregError as error:
            warn(f"{error} Until then, {column} is not a label.")
            continue
        for row, (subject, value) in enumerate(zip(subjects, values, strict=True)):
            if value is not None and labels[subject].setdefault(column.lower(), value) != value:
                raise EegregError(
                    f"{table.where(row)} gives this participant a second {column}. Delete one row."
                )
    return labels
