"""The features of a wide or a long table, and which of its columns are labels."""

import fnmatch
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eegreg import EegregError, Feature, Floats, Integers, Table
from eegreg_builtin.readers.generic.feature_names import (
    channel_name,
    names_a_label,
    parse_names,
    plainly_features,
)

_DESCRIPTIONS = (
    "feature_set feature_id feature family channel channel2 band value unit caveat"
).split()


@dataclass(frozen=True)
class FeatureRows:
    features: Sequence[Feature]
    values: Floats
    """The table's rows by features if it is wide, and one value per row if it is long."""
    labels: Sequence[str]
    """The columns that hold labels."""
    feature_of_row: Integers | None = None
    """Only for a long table."""


def is_long(table: Table) -> bool:
    return bool(table.find("value") and table.find("feature", "measure", "channel", "band"))


def read_wide(
    table: Table,
    titles: Sequence[str],
    label_columns: Sequence[str] | None,
    feature_columns: Sequence[str] | None,
) -> FeatureRows:
    """A column is a feature only if its name shows it, or the user has said which are."""
    exported = table.columns[:2] == ["trial_id", "dataset"]
    parsed = parse_names(titles)
    plain = plainly_features(parsed)
    if exported and plain:
        # eegreg writes its labels first, and gives every feature a name with spaces.
        first = next((n for n, title in enumerate(titles) if title in plain and " " in title), None)
        if first is not None:
            plain, label_columns = set(titles[first:]), [*titles[:first], *(label_columns or ())]
            parsed |= parse_names(titles[first:], exported=True)
    named_labels = _matching(table, titles, label_columns or (), "--label-columns")
    candidates = [title for title in titles if title not in named_labels]
    if feature_columns is not None:
        chosen = _matching(table, candidates, feature_columns, "--feature-columns")
    else:
        numeric = [title for title in candidates if title in plain or table.is_numeric(title)]
        filled = [title for title in numeric if title in plain or any(table.text(title))]
        chosen = [title for title in filled if not names_a_label(title)]
        unsure = [title for title in chosen if title not in plain]
        if unsure and label_columns is None:
            raise EegregError(
                f"{table.path}: the names do not tell whether these columns are features or "
                f"labels: {', '.join(unsure[:12])}{' and more' * (len(unsure) > 12)}. A label "
                "taken for a feature would predict itself. Name the labels with --label-columns, "
                "or the features with --feature-columns (* stands for anything)."
            )
    if not chosen:
        raise EegregError(
            f"{table.path} has no column of features among {', '.join(table.columns[:12])}. "
            "Name them with --feature-columns."
        )
    for title in (title for title in chosen if title.endswith("#2")):
        table.find(title.removesuffix("#2"))  # which refuses a repeated name
    values = np.column_stack([table.numbers(title) for title in chosen])
    taken = set(chosen)
    labels = [title for title in titles if title not in taken]
    return FeatureRows([parsed[title] for title in chosen], values, labels)


def _matching(
    table: Table, titles: Sequence[str], patterns: Sequence[str], option: str
) -> list[str]:
    matched = set()
    for pattern in patterns:
        folded = pattern.casefold().replace("[", "[[]")
        found = {title for title in titles if fnmatch.fnmatchcase(title.casefold(), folded)}
        found = {pattern} if pattern in titles else found
        if not found:
            raise EegregError(
                f"{option} {pattern} matches no column of {table.path}. "
                f"Choose from: {', '.join(titles[:40])}."
            )
        matched |= found
    return [title for title in titles if title in matched]


def read_long(table: Table, titles: Sequence[str], windows: Floats) -> FeatureRows:
    """Every column that does not describe the value is a label."""
    found = {name: table.find(name) for name in (*_DESCRIPTIONS, "window_start", "window_end")}
    found["feature"] = table.find("feature", "measure")
    identity = ("feature", "family", "channel", "channel2", "band", "unit", "caveat", "feature_id")
    blank = [""] * len(table)
    cells = [table.text(column) if (column := found[name]) else blank for name in identity]
    codes: dict[tuple[str, ...], int] = {}
    code_of_row = np.array([codes.setdefault(key, len(codes)) for key in zip(*cells, strict=True)])
    first_rows = np.unique(code_of_row, return_index=True)[1]
    varies = np.bincount(code_of_row, windows != windows[first_rows][code_of_row]) > 0
    start, end = found["window_start"], found["window_end"]
    spans = (table.numbers(start), table.numbers(end)) if start and end else None
    # Where no column gives the channel or band, the feature's name may.
    only_named = not (found["channel"] or found["band"])
    parsed = parse_names(list({key[0] for key in codes})) if only_named else {}
    features: dict[Feature, int] = {}
    merged = []
    for key, row, sliding in zip(codes, first_rows, varies, strict=True):
        name, family, channel, channel2, band, unit, caveat, feature_id = key
        name = name or "value"
        sites = channel_name(channel), channel_name(channel2)
        feature = parsed.get(name) or Feature(name, name, *sites, band.lower() or None)
        feature = feature._replace(
            family=family or feature.family, unit=unit, caveat=caveat or None
        )
        # eegreg gives each time-locked window an id of its own, and sliding ones a shared id.
        if feature_id and spans and windows[row] > 0 and not sliding:
            feature = feature._replace(
                window_index=int(windows[row]),
                window_start=float(spans[0][row]),
                window_end=float(spans[1][row]),
            )
        merged.append(features.setdefault(feature, len(features)))
    labels = [title for title in titles if title not in found.values()]
    return FeatureRows(
        list(features), table.numbers("value"), labels, np.array(merged)[code_of_row]
    )
