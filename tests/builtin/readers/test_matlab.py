import io
import struct
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

from eegreg import EegregError
from eegreg_builtin.readers.entry import Entry
from eegreg_builtin.readers.matlab import load_variables
from tests.builtin.readers.published.layouts import cell

NESTED = {"a": {"b": cell([np.eye(3), "text", np.uint8(4), np.empty((0, 0))]), "c": 2.5}, "d": 1j}
SCIPY_FILES = Path(scipy.io.matlab.__file__).parent / "tests" / "data"


def saved(variables, compress=False):
    file = io.BytesIO()
    scipy.io.savemat(file, variables, do_compression=compress)
    return file.getvalue()


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("matlab") / "s01.mat"

    def load(content):
        path.write_bytes(content)
        return load_variables(Entry(path))

    return load


def as_scipy_reads(content):
    variables = scipy.io.loadmat(io.BytesIO(content))
    return {name: value for name, value in variables.items() if not name.startswith("__")}


@pytest.mark.parametrize("compress", [False, True])
def test_values_are_those_of_loadmat(load, compress):
    large = np.random.default_rng(0).normal(size=(3, 100_001))
    content = saved({**NESTED, "large": large, "zeros": np.zeros(400_000)}, compress)
    assert repr(load(content)) == repr(as_scipy_reads(content))
    assert np.array_equal(load(content)["large"], large)


@pytest.mark.parametrize("kind", ["3dmatrix", "cellnest", "emptycell", "structnest", "structarr"])
@pytest.mark.parametrize("writer", ["6.1_SOL2", "6.5.1_GLNX86", "7.4_GLNX86"])
def test_files_that_matlab_wrote(load, kind, writer):
    path = SCIPY_FILES / f"test{kind}_{writer}.mat"
    if not path.exists():
        pytest.skip("this SciPy does not ship that sample file")
    assert repr(load(path.read_bytes())) == repr(as_scipy_reads(path.read_bytes()))


def test_a_huge_claim_deep_in_a_cell_is_refused(load):
    content = saved({"a": cell([cell([1.0] * 7)])})
    claim = content.replace(struct.pack("<II", 1, 7), struct.pack("<II", 1, 2**30))
    with pytest.raises(EegregError, match="limit of 4 GiB"):
        load(claim)


def test_a_changed_byte_fails_the_checksum(load):
    content = bytearray(saved({"a": np.random.default_rng(0).random(999)}, compress=True))
    content[-2] ^= 1
    with pytest.raises(EegregError, match="damaged"):
        load(content)


def test_version_7_3_is_named(load):
    with pytest.raises(EegregError, match="-v7"):
        load(b"MATLAB 7.3 MAT-file".ljust(512))


@settings(max_examples=300)
@given(st.data(), st.booleans())
def test_damage_never_crashes(load, data, compress):
    whole = saved({"a": NESTED["a"]}, compress)
    at = data.draw(st.integers(129, len(whole) - 1))
    with pytest.raises(EegregError, match="cut short"):
        load(whole[:at])
    try:
        loaded = load(whole[:at] + data.draw(st.binary(min_size=1, max_size=1)) + whole[at + 1 :])
    except EegregError as error:
        assert "s01.mat" in str(error)
    else:
        assert len(loaded) == 1
