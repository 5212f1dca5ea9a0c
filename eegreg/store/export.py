"""The queries that lay features out with their labels, for other programs."""

from collections.abc import Sequence

from eegreg.store.connection import Store
from eegreg.store.matrix import Column
from eegreg.store.queries import identifier, literal

_TRIAL = ("trial_id", "dataset", "subject", "session", "recording", "trial", "stimulus")


def long_query(store: Store, columns: Sequence[Column], where: str | None) -> str:
    """A row per value: the view `features`, then recording, stimulus and the labels."""
    own = [row["column_name"] for row in store.rows("DESCRIBE features")]
    labels, names = _labels(store, columns, [*own, *_TRIAL])
    return (
        f"SELECT {', '.join(['f.*', 't.recording', 't.stimulus', *names])} "
        f"FROM ({_values(columns, where)}) f JOIN trials t USING (trial_id) "
        f"LEFT JOIN ({labels}) l USING (trial_id)"
    )


def wide_query(
    store: Store, columns: Sequence[Column], titles: Sequence[str], where: str | None
) -> str:
    """A row per trial or sliding window, with a column per feature."""
    labels, names = _labels(store, columns, [*_TRIAL, "window_index", *titles])
    # The view numbers time-locked windows too, but those are columns here.
    locked = [column.feature_id for column in columns if column.feature.window_index is not None]
    sliding = f"if(feature_id IN (SELECT unnest({locked}::INTEGER[])), 0, window_index)"
    ids = [column.feature_id for column in columns]
    selected = [*(f"t.{name}" for name in _TRIAL), "f.window_index", *names]
    selected += [f'f."{n}" AS {identifier(title)}' for n, title in zip(ids, titles, strict=True)]
    return f"""
        SELECT {", ".join(selected)}
        FROM (
            PIVOT (
                SELECT trial_id, {sliding} AS window_index, feature_id, value
                FROM ({_values(columns, where)})
            ) ON feature_id IN ({", ".join(map(str, ids))}) USING first(value)
            GROUP BY trial_id, window_index
        ) f JOIN trials t USING (trial_id) LEFT JOIN ({labels}) l USING (trial_id)
        ORDER BY t.trial_id, f.window_index
    """


def _values(columns: Sequence[Column], where: str | None) -> str:
    ids = [column.feature_id for column in columns]
    condition = "" if where is None else f" AND (\n{where}\n)"
    return f"FROM features WHERE feature_id IN (SELECT unnest({ids})){condition}"


def _labels(store: Store, columns: Sequence[Column], taken: Sequence[str]) -> tuple[str, list[str]]:
    """A query with a column per label, and the expressions that select those under free names."""
    labels = store.rows(
        """
        SELECT label, count(category) = 0 AS is_rating
        FROM labels JOIN _store.trials USING (trial_id) JOIN _store.recordings USING (recording_id)
        WHERE dataset_id IN (SELECT dataset_id FROM _store.feature_sets WHERE set_id IN ?)
        GROUP BY label ORDER BY label
        """,
        sorted({column.set_id for column in columns}),
    )
    used = {name.casefold() for name in taken}
    gathered, selected = ["trial_id"], []
    for number, row in enumerate(labels):
        name = row["label"]
        while name.casefold() in used:
            name = f"label_{name}"
        used.add(name.casefold())
        value = "value" if row["is_rating"] else "coalesce(category, printf('%.15g', value))"
        gathered.append(f"any_value({value}) FILTER (label = {literal(row['label'])}) AS l{number}")
        selected.append(f"l.l{number} AS {identifier(name)}")
    return f"SELECT {', '.join(gathered)} FROM labels GROUP BY trial_id", selected
