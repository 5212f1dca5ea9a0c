"""Measures of how irregular a signal is."""

import numpy as np

from eegreg import Band, Batch, Extractor, FeatureArray, Floats
from eegreg_builtin.extractors.power import SpectralExtractor


class Hjorth(Extractor):
    """Hjorth's activity, mobility and complexity at each EEG channel."""

    name = "hjorth"

    def extract(self, batch: Batch) -> list[FeatureArray]:
        eeg = batch.of_kind("eeg")
        if not eeg.channels:
            return []
        with np.errstate(divide="ignore", invalid="ignore"):
            activity, slope, bend = (_variance_of_differences(eeg.data, n) for n in range(3))
            mobility = np.sqrt(slope / activity)
            complexity = np.sqrt(bend / slope) / mobility
        return [
            FeatureArray(name, values, unit=unit, channels=eeg.names, family="hjorth")
            for name, values, unit in (
                ("activity", activity, f"{eeg.channels[0].unit}^2"),
                ("mobility", mobility, "1/sample"),
                ("complexity", complexity, "ratio"),
            )
        ]


def _variance_of_differences(data: Floats, order: int) -> Floats:
    if data.shape[2] < order + 2:
        return np.full(data.shape[:2], np.nan)
    return np.array([np.diff(row, order).var(axis=1) for row in data])


class SpectralEntropy(SpectralExtractor):
    """The flatness of the spectrum at each EEG channel, from 0 for one bin to 1 for white noise."""

    name = "spectral_entropy"

    bands: tuple[str, ...] = ("all",)
    """Names (delta, theta, alpha, beta, gamma, all) or spans in Hz, as in [alpha, mu:8-13]."""

    def measure(self, eeg: Batch, bands: list[Band]) -> list[FeatureArray]:
        spectrum = eeg.spectrum(self.segment)
        entropies = [_entropy(spectrum.density[..., spectrum.bins(band)]) for band in bands]
        values = np.stack(entropies, axis=-1)
        return [FeatureArray(self.name, values, unit="ratio", channels=eeg.names, bands=bands)]


def _entropy(density: Floats) -> Floats:
    shares = density / density.sum(axis=-1, keepdims=True)
    terms = np.where(shares == 0, 0, shares * np.log(shares))
    entropy: Floats = -terms.sum(axis=-1) / np.log(density.shape[-1])
    return entropy
