"""Finds what is stored soundly, but may spoil an analysis."""

from eegreg.store.connection import Row, Store


def doubtful_channels(store: Store) -> list[Row]:
    """Each channel's fault with the recordings that have it. `absent` is where others have it."""
    return store.rows(
        """
        WITH expected AS (
            SELECT DISTINCT dataset_id, c.name AS channel
            FROM _store.channels c JOIN _store.recordings USING (recording_id) WHERE kind <> 'misc'
        )
        SELECT d.name AS dataset, channel, if(c.name IS NULL, 'absent', c.fault) AS problem,
            list(r.name ORDER BY r.recording_id) AS recordings
        FROM expected JOIN _store.recordings r USING (dataset_id)
        JOIN _store.datasets d USING (dataset_id)
        LEFT JOIN _store.channels c ON c.recording_id = r.recording_id AND c.name = channel
        WHERE problem IS NOT NULL GROUP BY ALL ORDER BY dataset, problem, channel
        """
    )


def duplicates(store: Store) -> list[Row]:
    """Recordings of one dataset with the same signal. Two datasets may rightly share sources."""
    return store.rows(
        """
        SELECT d.name AS dataset,
            if(count(DISTINCT content) = 1 AND count(root) > 0, 'content', 'signal') AS same,
            list(r.name ORDER BY recording_id) AS recordings,
            list(DISTINCT subject ORDER BY subject) AS subjects
        FROM _store.recordings r JOIN _store.datasets d USING (dataset_id)
        WHERE signal_digest IS NOT NULL
        GROUP BY d.name, signal_digest HAVING count(*) > 1 ORDER BY dataset, min(recording_id)
        """
    )


def source_files(store: Store) -> list[Row]:
    """Each file that a dataset was read from, as it was then."""
    return store.rows(
        """
        SELECT d.name AS dataset, path, size, times, digest,
            list(r.name ORDER BY recording_id) AS recordings
        FROM _store.files JOIN _store.recordings r USING (recording_id)
        JOIN _store.datasets d USING (dataset_id) GROUP BY ALL ORDER BY dataset, path
        """
    )
