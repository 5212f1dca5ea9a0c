"""Reads MATLAB files through SciPy, after checking what their headers claim."""

import math
from typing import Any

from eegreg import EegregError
from eegreg_builtin.readers.published.files import Entry, check_claim


def load_variables(entry: Entry) -> dict[str, Any]:
    """The variables of a .mat file by name, as `scipy.io.loadmat` gives them."""
    from scipy import io

    with entry.open() as (stream, _):
        if io.matlab.matfile_version(stream)[0] == 2:
            raise EegregError(f"{entry} is a MATLAB 7.3 file. Save it again with -v7.")
        check_claim(entry, sum(8 * math.prod(shape) for _, shape, _ in io.whosmat(stream)))
        variables = io.loadmat(stream)
    return {name: value for name, value in variables.items() if not name.startswith("__")}
