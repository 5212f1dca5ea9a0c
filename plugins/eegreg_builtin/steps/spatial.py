"""Steps across electrodes: re-referencing, the Laplacian, and choosing channels."""

from dataclasses import replace
from typing import Literal, Self

import numpy as np
from pydantic import Field, PositiveInt, model_validator

from eegreg import Channel, EegregError, Floats, Recording, Step, site_position, warn
from eegreg_builtin.channels import Channels
from eegreg_builtin.steps.rows import find_rows, good_rows, is_flat, subtracted

# Mirrored neighbours are equally near, and keeping just one of them would make the cap lopsided.
_TIED_DISTANCE = 1.01


class Reference(Step):
    """Re-reference the EEG to the average of its good channels, or to named ones."""

    name = "reference"

    channels: Channels = ("average",)
    """`average`, or the channels whose mean is the new reference, as in [M1, M2]."""

    def apply(self, recording: Recording) -> Recording:
        if [word.casefold() for word in self.channels] == ["average"]:
            rows = good_rows(recording, ["eeg"], self.name, least=2)
            result = _less_means(recording, rows, np.ones((1, len(rows))))
            return _referenced(result, "average")
        rows = good_rows(recording, ["eeg"], self.name)
        sources = sorted({recording.index(name) for name in self.channels})
        if bad := [recording.names[row] for row in sources if recording.channels[row].bad]:
            raise EegregError(
                f"The reference cannot be {', '.join(bad)}, which is bad or flat in this "
                "recording. Name other channels, or use reference(average)."
            )
        result = subtracted(recording, rows, lambda segment: segment[sources].mean(axis=0))
        return _referenced(result, "+".join(recording.names[row] for row in sources))


class Laplacian(Step):
    """Subtract from each EEG channel the mean of its nearest good neighbours."""

    name = "laplacian"

    neighbours: PositiveInt = 4
    """How many of the nearest electrodes to use. Any as near as the last of them count too."""

    def apply(self, recording: Recording) -> Recording:
        rows = good_rows(recording, ["eeg"], self.name, least=self.neighbours + 1)
        positions = _positions([recording.channels[row] for row in rows])
        distances = np.linalg.norm(positions[:, None] - positions, axis=2)
        np.fill_diagonal(distances, np.inf)
        reach = np.sort(distances, axis=1)[:, [self.neighbours - 1]] * _TIED_DISTANCE
        result = _less_means(recording, rows, (distances <= reach).astype(float))
        return _referenced(result, "laplacian")


def _referenced(recording: Recording, reference: str) -> Recording:
    return replace(recording, reference=reference, unreferenced=False)


def _positions(channels: list[Channel]) -> Floats:
    """All measured or all standard, since the two are not on the same head."""
    measured = [channel.position for channel in channels if channel.position is not None]
    if len(set(measured)) == len(channels) and np.isfinite(measured).all():
        return np.array(measured)
    standard = {channel.name: site_position(channel.name) for channel in channels}
    if lost := [name for name, position in standard.items() if position is None]:
        raise EegregError(
            "The laplacian step needs the position of every EEG electrode: measured ones, or "
            f"10-05 names. It has none for {', '.join(lost[:12])}{' and more' * (len(lost) > 12)}. "
            f"Use files with positions, or first drop those channels: pick(exclude=[{lost[0]}])."
        )
    return np.array(list(standard.values()))


def _less_means(recording: Recording, rows: list[int], members: Floats) -> Recording:
    """Subtract from each row the mean of the rows that `members` marks, where they have signal."""

    def means(segment: Floats) -> Floats:
        signal = segment[rows]
        usable = np.isfinite(signal) & ~is_flat(signal)[:, None]
        if usable.all():
            return np.asarray(members @ signal / members.sum(axis=1, keepdims=True))
        with np.errstate(invalid="ignore"):
            return np.asarray(members @ np.where(usable, signal, 0) / (members @ usable))

    return subtracted(recording, rows, means)


class Pick(Step):
    """Keep some channels, by name or by kind, and drop the rest."""

    name = "pick"

    channels: tuple[str, ...] = Field(default=(), examples=[["eeg"]])
    """The names or kinds to keep, as in [Fz, Pz, eog]; by default all."""
    exclude: tuple[str, ...] = ()
    """The names or kinds to drop."""
    missing: Literal["error", "skip"] = "error"
    """Whether a name that the recording lacks is an error, or is skipped."""

    @model_validator(mode="after")
    def _check_given(self) -> Self:
        if not (self.channels or self.exclude):
            raise ValueError("it needs channels or exclude, as in pick(channels=[Fz, Pz])")
        return self

    def apply(self, recording: Recording) -> Recording:
        skip = self.missing == "skip"
        dropped = find_rows(recording, self.exclude, skip_missing=skip)
        wanted = find_rows(recording, self.channels or recording.names, skip_missing=skip)
        rows = [row for row in wanted if row not in dropped]
        if not rows:
            raise EegregError(
                f"{self.spec} leaves no channel. Choose from: {', '.join(recording.names)}."
            )
        if lacking := [
            w for w in self.channels if not find_rows(recording, [w], skip_missing=True)
        ]:
            warn(f"The recording has no {', '.join(lacking)}, so pick goes on without.")
        return replace(
            recording,
            segments=[segment[rows] for segment in recording.segments],
            channels=[recording.channels[row] for row in rows],
        )
