import pytest

from eegreg.cli.app import COMMANDS


@pytest.mark.parametrize("words", ["", *COMMANDS, "ingest files", "drop run", "plugins new"])
def test_help_fits_80_columns_and_shows_no_value_for_a_switch(cli, monkeypatch, words):
    monkeypatch.setenv("COLUMNS", "80")
    text = cli(*words.split(), "--help").out
    assert "--help" in text and "<bool>" not in text and "[[" not in text
    assert max(map(len, text.splitlines())) <= 80
