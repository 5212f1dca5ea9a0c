import numpy as np
import pytest
from scipy import signal
from scipy.io import savemat

from eegreg import EegregError, EegregWarning
from eegreg_builtin.readers.published import Amigos
from tests.builtin.readers.published.layouts import (
    EMOTIV,
    at_onset,
    cell,
    load_one,
    no_doubts,
    placed,
    signed,
    sources,
)

EMPTY = np.empty((0, 0))


def variables(trials=4):
    return {
        "joined_data": cell([signed(trial, 17, 700).T for trial in range(1, trials + 1)]),
        "labels_selfassessment": cell(
            [np.array([[1 + trial, 8, 3, 4, 5, 0, 0, 1, 0, 0, 0, 0]]) for trial in range(trials)]
        ),
        "labels_ext_annotation": cell([np.array([[1, 0.1, -0.2], [2, 0.3, -0.4]])] * trials),
        "VideoIDs": cell(["4", "138", "9", "N1"][:trials]),
    }


def load(folder, content):
    savemat(folder / "Data_Preprocessed_P01.mat", content)
    return load_one(Amigos(), folder)


def test_both_layouts_are_found(tmp_path):
    for name in ("Data_Preprocessed_P02.mat", "Data_Preprocessed_P01/Data_Preprocessed_P01.mat"):
        savemat(placed(tmp_path / name), variables(1))
    assert [source.subject for source in sources(Amigos(), tmp_path)] == ["P01", "P02"]


def test_arousal_comes_first_and_five_seconds_are_baseline(tmp_path):
    recording = load(tmp_path, variables())
    assert recording.names[:14] == EMOTIV
    assert [channel.kind for channel in recording.channels[14:]] == ["ecg", "ecg", "gsr"]
    assert [trial.stimulus for trial in recording.trials] == ["4", "138", "9", "N1"]
    second = recording.trials[1]
    assert (second.lead, at_onset(recording, second, "GSR")) == (640, 216 + 640 / 1024)
    expected = {"arousal": 2, "valence": 8, "dominance": 3, "liking": 4, "familiarity": 5}
    expected |= {"external_valence": 0.2, "external_arousal": -0.3}
    assert {name: second.labels[name] for name in expected} == pytest.approx(expected)
    assert (second.labels["happiness"], second.labels["disgust"]) == ("yes", "no")


def test_empty_cells_and_nan(tmp_path):
    content = variables()
    content["joined_data"][0, 0] = content["labels_selfassessment"][0, 1] = EMPTY
    content["joined_data"][0, 2][9, :14] = np.nan
    with pytest.warns(EegregWarning, match="Trial 2 .* no self-assessment"):
        recording = load(tmp_path, content)
    assert [(t.number, "valence" in t.labels) for t in recording.trials] == [(2, False), (4, True)]
    assert at_onset(recording, recording.trials[1], "AF3") == 400 + 640 / 1024
    assert [(t.number, "NaN" in why) for t, why in recording.rejected] == [(1, False), (3, True)]


def test_the_filter_and_reference_are_claimed_only_where_they_show(tmp_path):
    content = variables(1)
    raw = np.random.default_rng(0).normal(size=(4000, 17)).cumsum(axis=0)
    content["joined_data"][0, 0] = raw
    with pytest.warns(EegregWarning, match="not to be") as doubts:
        recording = load(tmp_path, content)
    assert (len(doubts), recording.passband, recording.reference) == (2, (None, None), None)
    filtered = signal.sosfiltfilt(signal.butter(4, [4, 45], "band", fs=128, output="sos"), raw, 0)
    content["joined_data"][0, 0] = filtered - filtered[:, :14].mean(axis=1, keepdims=True)
    with no_doubts():
        recording = load(tmp_path, content)
    assert (recording.passband, recording.reference) == ((4, 45), "average")


def test_transposed_signals_are_refused(tmp_path):
    content = variables(1)
    content["joined_data"][0, 0] = signed(1, 17, 700)
    with pytest.raises(EegregError, match="17 channels"):
        load(tmp_path, content)
