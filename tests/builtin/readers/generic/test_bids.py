import shutil

import mne
import numpy as np
import pytest

from eegreg import EegregError
from eegreg_builtin.readers.generic.bids import Bids
from tests.builtin.readers.generic.loading import sources

mne_bids = pytest.importorskip("mne_bids")


@pytest.fixture
def root(real_data, tmp_path):
    return shutil.copytree(
        real_data / "formats/tiny_bids", tmp_path / "b", copy_function=shutil.copyfile
    )


def test_real_dataset(root):
    reader = Bids(events="show_stimulus=shown", tmin=-0.1, tmax=0.5)
    (source,) = sources(reader, root)
    assert (source.subject, source.session) == ("01", "eeg")
    assert source.labels == {"age": 29, "sex": "F", "hand": "A", "task": "rest"}
    assert {"channels.tsv", "events.tsv"} <= {file.name.split("_")[-1] for file in source.files}
    recording = reader.load(source)
    (trial,) = recording.trials
    theirs = mne.io.read_raw(source.files[0], verbose="error").get_data([0], 500, 3500) * 1e6
    np.testing.assert_allclose(recording.signal(trial)[:1], theirs)
    assert [c.kind for c in recording.channels[-5:]] == ["ecg", "eog", "eog", "gsr", "temp"]


def test_sidecars_set_types_bads_and_other_event_columns(root):
    (channels,) = root.rglob("*channels.tsv")
    lines = channels.read_text("utf-8-sig").split("\n")
    lines[1], lines[2] = lines[1].replace("good", "bad"), lines[2].replace("\tEEG", "\tEMG")
    channels.write_text("\n".join(lines), "utf-8")
    reader = Bids(marker="value", events="2=shown", tmax=0.5)
    recording = reader.load(sources(reader, root / "sub-01")[0])
    assert (recording.channels[0].bad, recording.channels[1].kind) == (True, "emg")
    assert [trial.onset for trial in recording.trials] == [1000]


def test_edf_dataset_written_by_mne_bids(real_data, tmp_path):
    raw = mne.io.read_raw(real_data / "fists/S001R03.edf", verbose="error")
    where = mne_bids.BIDSPath(subject="07", task="fists", run=3, datatype="eeg", root=tmp_path)
    mne_bids.write_raw_bids(raw, where, verbose="error")
    reader = Bids(events="T1=left,T2=right", tmax=4)
    (source,) = sources(reader, tmp_path)
    recording = reader.load(source)
    assert (len(recording.trials), source.labels) == (15, {"task": "fists", "run": "3"})
    np.testing.assert_allclose(recording.segments[0], raw.get_data() * 1e6)


def test_other_tasks_and_other_folders(root, tmp_path):
    assert sources(Bids(task="faces"), root) == []
    with pytest.raises(EegregError, match="not a BIDS dataset"):
        sources(Bids(), tmp_path)
