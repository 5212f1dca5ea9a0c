import contextlib
from dataclasses import replace

import numpy as np
import pytest

from eegreg import EegregError
from eegreg_builtin.extractors import EXTRACTORS
from tests.builtin.extractors.test_peripheral import pulse
from tests.builtin.signals import epoched, matrix, measured, noise

NAMES = ["F3", "F4", "P3", "GSR", "PPG"]
pytestmark = pytest.mark.parametrize(
    "extractor", [each() for each in EXTRACTORS], ids=lambda e: e.name
)


def test_a_row_does_not_depend_on_the_others(extractor):
    data = noise(4, 5, 1280)
    data[:, 4] = pulse(70)[:1280]
    data[0], data[1, :, 300] = 0.1, np.nan
    recording = epoched(data, NAMES, lead=256)
    together = matrix(extractor, recording)
    assert np.isfinite(together[2:]).all()
    for row in (1, 3):
        alone = matrix(extractor, replace(recording, trials=[recording.trials[row]]))
        np.testing.assert_allclose(alone[0], together[row], rtol=1e-12)


@pytest.mark.parametrize("samples", [1, 2, 3, 30, 400])
def test_missing_signal_gives_nan_or_a_refusal(extractor, samples):
    for sfreq in (1, 20, 128):
        data = np.zeros((3, 5, 2 * samples))
        data[1], data[2] = noise(5, 2 * samples), np.nan
        with contextlib.suppress(EegregError):
            found = measured(extractor, epoched(data, NAMES, sfreq, lead=samples))
            assert all(np.isnan(values[2]) for values in found.values())


def test_unsuitable_channels_give_nothing(extractor):
    assert measured(extractor, epoched(noise(1, 1, 512), ["EMG"], lead=128)) == {}
