import mne
import numpy as np
import pandas as pd
import pytest

from eegreg import EegregError, EegregWarning, from_mne

RAMP = np.arange(1000.0)


def ramp_raw(*notes, first_samp=0):
    """Ten seconds in which each sample, in microvolts, is its own index."""
    info = mne.create_info(["Cz"], 100.0, "eeg")
    raw = mne.io.RawArray(RAMP[None] * 1e-6, info, first_samp=first_samp, verbose="error")
    return raw.set_annotations(mne.Annotations(*zip(*notes, strict=True))) if notes else raw


def spans(recording):
    return [tuple(np.rint(recording.signal(trial)[0, [0, -1]])) for trial in recording.trials]


def test_names_kinds_units_bads_and_positions():
    names = ["EEG Fp1-Ref", "T3", "VEOG", "skin", "Pleth", "STI 014"]
    info = mne.create_info(names, 100.0, ["eeg", "eeg", "eeg", "gsr", "misc", "stim"])
    info["bads"] = ["T3"]
    info["chs"][0]["loc"][:3] = (-0.03, 0.08, 0.01)
    raw = mne.io.RawArray(np.full((6, 50), 2e-6), info, verbose="error")
    recording = from_mne(raw)
    assert [(c.name, c.kind, c.unit, c.bad) for c in recording.channels] == [
        ("Fp1", "eeg", "uV", False),
        ("T7", "eeg", "uV", True),
        ("VEOG", "eog", "uV", False),
        ("GSR", "gsr", "S", False),
        ("PPG", "ppg", "a.u.", False),
    ]
    np.testing.assert_allclose(recording.segments[0][:, 0], [2, 2, 2, 2e-6, 2e-6])
    assert [c.position for c in recording.channels[:2]] == [(-0.03, 0.08, 0.01), None]
    assert raw.get_data()[0, 0] == 2e-6


def test_passband():
    assert from_mne(ramp_raw()).passband == (None, None)
    assert from_mne(ramp_raw().filter(1, 30, verbose="error")).passband == (1, 30)


@pytest.mark.parametrize("first_samp", [0, 250])
def test_events_give_trials_and_those_that_do_not_fit_give_reasons(first_samp):
    notes = [(0.2, 0, "T1"), (2, 0, "T2"), (3, 0, "T0"), (5, 0, "T1"), (5.5, 0.1, "BAD_blink")]
    raw = ramp_raw(*notes, (7, 0, "T1"), (9.5, 0, "T2"), first_samp=first_samp)
    recording = from_mne(raw, {"t1": "left", "T2": "right"}, -0.5, 1)
    assert spans(recording) == [(150, 299), (650, 799)]
    assert [(t.number, t.lead, t.labels["condition"]) for t in recording.trials] == [
        (2, 50, "right"),
        (4, 50, "left"),
    ]
    assert [(trial.number, reason) for trial, reason in recording.rejected] == [
        (1, "starts before the recording"),
        (3, "annotated BAD_blink"),
        (5, "ends after the recording"),
    ]


def test_late_start_is_announced():
    with pytest.warns(EegregWarning, match="start 0.5 s after their event"):
        assert spans(from_mne(ramp_raw((2, 0, "a")), {"a": "a"}, 0.5, 1)) == [(250, 299)]


def test_without_tmax_a_trial_lasts_as_long_as_its_event():
    assert spans(from_mne(ramp_raw((2, 3, "a")), {"a": "a"})) == [(200, 499)]
    with pytest.raises(EegregError, match="--tmax"):
        from_mne(ramp_raw((2, 0.01, "a")), {"a": "a"})


def test_unknown_events_list_those_present():
    raw = ramp_raw((2, 0, "Stimulus/S  1"), (4, 0, "Response/R  1"))
    with pytest.raises(EegregError, match=r"'x'.*Response/R  1 \(1\), Stimulus/S  1 \(1\)"):
        from_mne(raw, {"x": "x"}, 0, 1)
    with pytest.warns(EegregWarning, match="no event called 'x'"):
        assert spans(from_mne(raw, {"1": "a", "x": "x"}, 0, 1)) == [(200, 299)]


def test_spellings_of_an_event_are_merged_aloud():
    raw = ramp_raw((1, 0, "left"), (3, 0, "LEFT."), (5, 0, "a"), (7, 0, "A"))
    with pytest.warns(EegregWarning, match="is read as 'left'"):
        assert spans(from_mne(raw, {"left": "l", "a": "a"}, 0, 1)) == [
            (100, 199),
            (300, 399),
            (500, 599),
        ]


def test_status_channel_is_masked():
    codes = np.full(1000, 2.0**16)
    codes[300:305] += 7
    info = mne.create_info(["Cz", "Status"], 100.0, ["eeg", "stim"])
    raw = mne.io.RawArray(np.stack([RAMP * 1e-6, codes]), info, verbose="error")
    assert spans(from_mne(raw, {"7": "go"}, 0, 1)) == [(300, 399)]


def test_no_trial_spans_a_break():
    raw = ramp_raw((1, 0, "a"), (2.5, 0, "a"), (3, 9e-1, "boundary"), (6, 1, "BAD_ACQ_SKIP"))
    recording = from_mne(raw, {"a": "a"}, 0, 1)
    assert spans(recording) == [(100, 199)]
    assert recording.rejected[0][1] == "spans a break in the recording"
    with pytest.warns(EegregWarning, match="3 stretches"):
        assert spans(from_mne(raw)) == [(0, 299), (300, 599), (700, 999)]


def test_tmin_and_tmax_crop_a_whole_recording():
    assert spans(from_mne(ramp_raw(), None, 1, 4)) == [(100, 399)]
    with pytest.raises(EegregError, match="between 0 and its end at 10 s"):
        from_mne(ramp_raw(), None, -1)


def test_epochs_keep_their_numbers_baselines_and_metadata():
    events = np.array([[100, 0, 1], [200, 0, 9], [300, 0, 2], [500, 0, 1], [700, 0, 2]])
    options = {"baseline": None, "preload": True, "verbose": "error"}
    epochs = mne.Epochs(ramp_raw(), events, {"a": 1, "b": 2}, -0.2, 0.5, **options)
    epochs.metadata = pd.DataFrame({"rt": [0.1, 0.3, 0.4, np.nan]})
    recording = from_mne(epochs.drop([1], verbose="error"))
    assert spans(recording) == [(80, 150), (480, 550), (680, 750)]
    assert [(t.number, t.lead, t.labels) for t in recording.trials] == [
        (1, 20, {"condition": "a", "rt": 0.1}),
        (3, 20, {"condition": "a", "rt": 0.4}),
        (4, 20, {"condition": "b"}),
    ]
    assert spans(from_mne(epochs, {"b": "bee"}, -0.1, 0.3)) == [(690, 729)]
    with pytest.raises(EegregError, match=r"run from -0\.2 to 0\.5 s"):
        from_mne(epochs, None, -1)
