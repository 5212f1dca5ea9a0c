"""Welch spectra and band power."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eegreg.arrays import Floats
from eegreg.errors import EegregError, warn
from eegreg.signals.features import Band

# Each block of Welch segments passes through several operations, so it should stay in the cache.
_BLOCK_VALUES = 1 << 15


@dataclass(frozen=True)
class Spectrum:
    """One-sided power density, with frequency on the last axis."""

    density: Floats
    sfreq: float
    n_fft: int

    @classmethod
    def welch(cls, signal: Floats, sfreq: float, segment: float = 2.0) -> "Spectrum":
        """Hann segments of `segment` seconds (or all there is), half overlapping, mean removed."""
        size = max(1, min(round(segment * sfreq), signal.shape[-1]))
        taper = np.hanning(size + 1)[:-1] if size > 1 else np.ones(1)
        traces = signal.reshape(-1, signal.shape[-1])
        pieces = sliding_window_view(traces, size, axis=-1)[:, :: size - size // 2]
        density = np.empty((len(traces), size // 2 + 1))
        step = max(1, _BLOCK_VALUES // (pieces.shape[1] * size))
        for first in range(0, len(traces), step):
            block = pieces[first : first + step]
            block = block - block.mean(axis=-1, keepdims=True)
            block *= taper
            parts = np.fft.rfft(block).view(np.float64)
            squares = np.einsum("tsf,tsf->tf", parts, parts)
            density[first : first + step] = squares[:, ::2] + squares[:, 1::2]
        density /= sfreq * (taper @ taper) * pieces.shape[1]
        density[:, 1 : (size + 1) // 2] *= 2
        return cls(density.reshape(*signal.shape[:-1], size // 2 + 1), sfreq, size)

    @property
    def frequencies(self) -> Floats:
        return np.arange(self.n_fft // 2 + 1, dtype=float) * self.sfreq / self.n_fft

    def bins(self, band: Band) -> slice:
        """The bins in a band. It is clipped at the Nyquist frequency, and may not be empty."""
        nyquist, width = self.sfreq / 2, self.sfreq / self.n_fft
        span = f"The {band.name} band ({band.low:g}-{band.high:g} Hz)"
        if band.low >= nyquist:
            raise EegregError(
                f"{span} lies above the Nyquist frequency, {nyquist:g} Hz. Leave it out with the "
                "extractor's bands parameter."
            )
        if band.high > nyquist:
            warn(f"{span} is clipped at the Nyquist frequency, {nyquist:g} Hz.")
        # The nudge keeps a bin that lies on an edge from crossing it through rounding.
        first, last = np.searchsorted(self.frequencies + width * 1e-9, (band.low, band.high))
        if first == last:
            raise EegregError(
                f"{span} holds no frequency bin: {1 / width:g} s of signal gives bins {width:g} Hz "
                "apart. Use longer windows, or leave it out with the extractor's bands parameter."
            )
        return slice(first, last)

    def band_power(self, bands: Sequence[Band]) -> Floats:
        """Density times bin width, summed over each band, which replaces the last axis."""
        sums = [self.density[..., self.bins(band)].sum(axis=-1) for band in bands]
        power: Floats = np.stack(sums, axis=-1) * (self.sfreq / self.n_fft)
        return power
