"""Lists of subjects as users write them."""

import re
from collections.abc import Iterable, Sequence

from eegreg.errors import EegregError, listing, unknown
from eegreg.text.ids import matching_ids


def choose_subjects(wanted: Sequence[str], available: Iterable[str]) -> set[str]:
    """The subjects that a list such as `s01, 3, 10-12` means. An empty list means all."""
    subjects = list(dict.fromkeys(available))
    chosen = set() if wanted else set(subjects)
    for text in wanted:
        found = matching_ids(text, subjects)
        if len(found) > 1:
            raise EegregError(f"The subject {text!r} could be {listing(found)}. Give it in full.")
        if not found and (span := re.fullmatch(r"\D*(\d{1,9})\s*-\s*\D*(\d{1,9})", text)):
            numbered = ((subject, re.fullmatch(r"\D*(\d{1,9})", subject)) for subject in subjects)
            found = [s for s, n in numbered if n and int(span[1]) <= int(n[1]) <= int(span[2])]
        if not found:
            raise unknown("subject", text, subjects)
        chosen.update(found)
    return chosen
