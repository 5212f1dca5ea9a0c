import numpy as np
import pytest
from scipy.io import savemat

from eegreg import EegregError, EegregWarning
from eegreg_builtin.readers import matlab
from eegreg_builtin.readers.published import Dreamer
from tests.builtin.readers.published.layouts import (
    EMOTIV,
    at_onset,
    cell,
    no_doubts,
    signed,
    sources,
    zipped,
)


def heartbeat(samples, sfreq):
    return 2048 + np.sin(2 * np.pi * 3 * np.arange(samples) / sfreq)[:, None] * [50, 100]


def subject(number, clips=18):
    def part(signal_of):
        return cell([signal_of(clip) for clip in range(1, clips + 1)], (-1, 1))

    scores = np.arange(clips, dtype=np.uint8)[:, None]
    return {
        "Age": str(20 + number),
        "Gender": "female",
        "EEG": {
            "baseline": part(lambda clip: -signed(clip, 14, 64).T),
            "stimuli": part(lambda clip: 10_000 * number + signed(clip, 14, 128 + clip).T),
        },
        "ECG": {
            "baseline": part(lambda _: heartbeat(128, 256)),
            "stimuli": part(lambda clip: heartbeat(2 * (128 + clip), 256)),
        },
        "ScoreValence": scores % 5 + 1,
        "ScoreArousal": scores % 4 + 1,
        "ScoreDominance": scores % 3 + 1,
    }


def write(folder, subjects, compress=True, electrodes=EMOTIV):
    root = {
        "Data": cell(subjects),
        "EEG_SamplingRate": 128,
        "ECG_SamplingRate": 256,
        "EEG_Electrodes": cell(electrodes),
        "noOfSubjects": len(subjects),
        "Disclaimer": "Simulated",
    }
    savemat(folder / "DREAMER.mat", {"DREAMER": root}, do_compression=compress)
    return folder / "DREAMER.mat"


@pytest.mark.parametrize("form", ["compressed", "plain", "zip"])
def test_each_subject_is_a_recording_in_any_order(tmp_path, form):
    path = write(tmp_path, [subject(number) for number in (1, 2, 3)], form != "plain")
    found = sources(Dreamer(), zipped(tmp_path, tmp_path / "d.zip") if form == "zip" else path)
    assert [source.subject for source in found] == ["1", "2", "3"]
    for number in (2, 3, 1, 3):
        with no_doubts():
            recording = Dreamer().load(found[number - 1])
        assert recording.names == [*EMOTIV, "ECG1", "ECG2"]
        for trial in recording.trials:
            expected = 10_000 * number + signed(trial.number, 14, 128 + trial.number)
            assert np.array_equal(recording.signal(trial)[:14], expected)
            assert recording.segments[trial.baseline_segment][2, 0] == -100 * trial.number - 2
        assert recording.trials[4].labels == {
            "valence": 5,
            "arousal": 1,
            "dominance": 2,
            "age": 20 + number,
            "gender": "female",
            "target_emotion": "excitement",
        }
    assert (recording.sfreq, recording.scales["valence"]) == (128, (1, 5))


def test_ecg_is_brought_to_the_rate_of_the_eeg(tmp_path):
    recording = Dreamer().load(*sources(Dreamer(), write(tmp_path, [subject(1, 1)])))
    ecg = recording.signal(recording.trials[0])[14:]
    assert np.allclose(ecg[:, 10:-10], heartbeat(129, 128).T[:, 10:-10], rtol=0, atol=0.5)


def test_subjects_in_order_inflate_the_file_once(tmp_path, monkeypatch):
    found = sources(Dreamer(), write(tmp_path, [subject(number, 2) for number in range(5)]))
    starts, cursors = [], matlab.cursors
    monkeypatch.setattr(matlab, "cursors", lambda *given: starts.append(1) or cursors(*given))
    ages = [Dreamer().load(source).trials[0].labels["age"] for source in found]
    assert (ages, len(starts)) == ([20, 21, 22, 23, 24], 1)


def test_the_files_own_electrode_names_are_used(tmp_path):
    write(tmp_path, [subject(0, 1)], electrodes=EMOTIV[::-1])
    recording = Dreamer().load(*sources(Dreamer(), tmp_path))
    assert at_onset(recording, recording.trials[0], "AF3") == 113


def test_missing_signals(tmp_path):
    person = subject(1, 3)
    person["EEG"]["stimuli"][0, 0] = person["ECG"]["stimuli"][1, 0] = np.empty((0, 0))
    with pytest.warns(EegregWarning, match="ECG of stimuli 2"):
        recording = Dreamer().load(*sources(Dreamer(), write(tmp_path, [person])))
    assert [trial.number for trial, _ in recording.rejected] == [1]
    assert np.isnan(recording.signal(recording.trials[0])[14:]).all()


def test_other_files_are_refused(tmp_path):
    path = write(tmp_path, [subject(1, 2)])
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(EegregError, match="cut short"):
        sources(Dreamer(), path)
    savemat(path, {"data": np.ones(3)})
    with pytest.raises(EegregError, match="the variable data"):
        sources(Dreamer(), path)
