import pytest

from eegreg import EegregError, EegregWarning
from eegreg.regions import built_in_name, load_scheme


@pytest.fixture
def scheme(tmp_path):
    def load(text, name="own.toml", encoding="utf-8"):
        (tmp_path / name).write_text(text, encoding=encoding)
        return load_scheme(tmp_path / name)

    return load


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("lobes", {"Fp1": "frontal", "FT7": "central-temporal", "Iz": "parieto-occipital"}),
        ("lobes", {"TP10": "central-temporal", "GSR": "unassigned", "A1": "unassigned"}),
        ("Quadrants", {"FC5": "front-left", "C4": "back-right", "Oz": "midline"}),
        ("brodmann", {"O1": "occipital", "Cz": "unassigned"}),
    ],
)
def test_built_in_schemes(name, expected):
    assert load_scheme(name).place(list(expected)) == expected
    assert built_in_name(load_scheme(name)) == name.lower()


@pytest.mark.parametrize("name", ["lobes", "quadrants"])
def test_every_10_05_site_has_one_region(name):
    import mne

    sites = mne.channels.make_standard_montage("spherical_1005").ch_names
    assert "unassigned" not in load_scheme(name).place(sites).values()


def test_a_file_takes_any_spelling_of_a_site(scheme):
    from_toml = scheme(
        '[regions]\n"côté" = ["t3", "EEG FP1-Ref"]\nback = { rows = ["o"], side = "right" }'
    )
    from_table = scheme("Electrode;Region\nt3;côté\nFP1 ;Côté\nO2;back\n", "own.csv", "utf-16")
    expected = {"T7": "côté", "Fp1": "côté", "O2": "back", "O1": "unassigned"}
    assert from_toml.place(list(expected)) == from_table.place(list(expected)) == expected
    assert built_in_name(from_toml) is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[regions]", "names no region"),
        ('[regions]\na = { rows = ["X"] }', "X is not a row"),
        ('[regions]\na = ["F3"]\nb = { side = "left" }', "F3 in both a and b"),
        ('[regions]\na = ["F3"]\n[pairs]\np = ["a", "b"]', "the pair p names b"),
        ('[regions]\na = ["F3"]\nb = ["F4"]\n[pairs]\np = ["a", "b"]\nq = ["b", "a"]', "the same"),
    ],
)
def test_faults_are_named(scheme, text, message):
    with pytest.raises(EegregError, match=message):
        scheme(text).place(["F3"])


def test_a_table_needs_its_two_columns(scheme):
    with pytest.raises(EegregError, match="needs the columns channel and region"):
        scheme("place,zone\nF3,front\n", "own.csv")


def test_likely_slips_are_warned_of(scheme):
    with pytest.warns(EegregWarning, match="'01': neither"):
        scheme('[regions]\nback = ["01", "O2", "Oz"]').place(["O1", "O2"])
    with pytest.warns(EegregWarning, match="none of the channels"):
        scheme('[regions]\nback = ["O1"]').place(["F3"])
