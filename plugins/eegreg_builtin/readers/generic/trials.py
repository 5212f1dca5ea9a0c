"""The options with which the generic readers cut trials."""

from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from pydantic import PositiveFloat, model_validator

from eegreg import Reader, Recording, from_mne
from eegreg_builtin.readers.generic.edf import has_active_electrodes


class EventReader(Reader):
    """A reader of continuous recordings, which cuts them into trials at events."""

    events: dict[str, str] | None = None
    """Make a trial of each of these events, with the label condition, as in T1=left,T2=right."""
    tmin: float = 0
    """Where a trial starts, in seconds from its event. Time before 0 is its baseline."""
    tmax: PositiveFloat | None = None
    """Where a trial ends, in seconds from its event. By default, where the event does."""
    marker: str | None = None
    """The channel or column that holds the events. An analogue one gives high and low."""

    @model_validator(mode="after")
    def _check_trials(self) -> Self:
        if self.tmax is not None and self.tmax <= self.tmin:
            raise ValueError(f"tmax ({self.tmax:g}) must be later than tmin ({self.tmin:g})")
        if self.marker is not None and not self.events:
            raise ValueError("marker needs events, such as 1=left,2=right or low=picture")
        return self

    @property
    def _wants_zero(self) -> bool:
        """Code 0 marks the absence of an event, unless it is asked for as a state of its own."""
        return "0" in (self.events or ())

    def _cut(self, instance: Any, path: Path) -> Recording:
        recording = from_mne(instance, self.events, self.tmin, self.tmax)
        return replace(recording, unreferenced=has_active_electrodes(path))
