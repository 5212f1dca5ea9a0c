-- Format 1. The tables in _store are private and may be migrated; the views are the contract.
-- There are no foreign keys, since DuckDB cannot delete a parent and its children in one
-- transaction: `eegreg check` verifies the references instead.
CREATE SCHEMA _store;

CREATE TABLE _store.migrations (version INTEGER PRIMARY KEY);

CREATE TABLE _store.datasets (
    dataset_id INTEGER PRIMARY KEY,
    name VARCHAR NOT NULL,
    reader VARCHAR NOT NULL,  -- the SPEC without options that are paths, since files move
    file_options VARCHAR NOT NULL,  -- those options, as JSON
    steps VARCHAR[] NOT NULL,
    labels_path VARCHAR
);

CREATE TABLE _store.recordings (
    recording_id INTEGER PRIMARY KEY,
    dataset_id INTEGER NOT NULL,
    name VARCHAR NOT NULL,
    subject VARCHAR NOT NULL,
    session VARCHAR,
    root VARCHAR,  -- the path that the reader was given; NULL for data from memory
    content VARCHAR NOT NULL,  -- digest of the source's bytes
    stamp VARCHAR NOT NULL,  -- digest of everything else that shaped the recording
    signal_digest VARCHAR,
    simulated VARCHAR,
    sfreq DOUBLE,
    highpass DOUBLE,
    lowpass DOUBLE,
    reference VARCHAR,
    warnings VARCHAR[] NOT NULL
);

CREATE TABLE _store.files (
    recording_id INTEGER NOT NULL,
    position INTEGER NOT NULL,
    path VARCHAR NOT NULL,
    size BIGINT NOT NULL,
    times VARCHAR NOT NULL,
    digest VARCHAR NOT NULL
);

CREATE TABLE _store.channels (
    recording_id INTEGER NOT NULL,
    position INTEGER NOT NULL,
    name VARCHAR NOT NULL,
    source_name VARCHAR NOT NULL,
    kind VARCHAR NOT NULL,
    unit VARCHAR NOT NULL,
    hemisphere VARCHAR,
    fault VARCHAR,
    x DOUBLE,
    y DOUBLE,
    z DOUBLE
);

CREATE TABLE _store.regions (
    scheme VARCHAR NOT NULL,
    region VARCHAR NOT NULL,
    channel VARCHAR NOT NULL
);

-- trial_id is recording_id * 1000000 + trial, so it survives when a recording is read again.
CREATE TABLE _store.trials (
    trial_id BIGINT NOT NULL,
    recording_id INTEGER NOT NULL,
    trial INTEGER NOT NULL,
    stimulus VARCHAR,
    duration DOUBLE,
    rejected VARCHAR,
    mixed_labels VARCHAR[] NOT NULL
);

CREATE TABLE _store.labels (
    trial_id BIGINT NOT NULL,
    label VARCHAR NOT NULL,
    value DOUBLE,
    category VARCHAR,
    scale_low DOUBLE,
    scale_high DOUBLE
);

CREATE TABLE _store.feature_sets (
    set_id INTEGER PRIMARY KEY,
    dataset_id INTEGER NOT NULL,
    name VARCHAR NOT NULL,
    extractor VARCHAR,  -- a SPEC; NULL for features computed elsewhere
    window_length DOUBLE,
    window_hop DOUBLE,
    requested INTEGER  -- higher for a later request; NULL once dropped
);

CREATE TABLE _store.extractions (
    recording_id INTEGER NOT NULL,
    set_id INTEGER NOT NULL,
    stamp VARCHAR NOT NULL,
    n_rows INTEGER NOT NULL,
    n_features INTEGER NOT NULL
);

-- Definitions outlive their values, so that stored runs can still name them.
CREATE TABLE _store.features (
    feature_id INTEGER PRIMARY KEY,
    set_id INTEGER NOT NULL,
    feature VARCHAR NOT NULL,
    family VARCHAR NOT NULL,
    channel VARCHAR,
    channel2 VARCHAR,
    band VARCHAR,
    window_index INTEGER,
    window_start DOUBLE,
    window_end DOUBLE,
    unit VARCHAR NOT NULL,
    band_low DOUBLE,
    band_high DOUBLE,
    caveat VARCHAR
);

-- No key here: an index would triple the time and the space that loading takes.
CREATE TABLE _store.feature_values (
    trial_id BIGINT NOT NULL,
    feature_id INTEGER NOT NULL,
    sliding_index INTEGER NOT NULL,
    value DOUBLE
);

CREATE SEQUENCE _store.run_ids;

CREATE TABLE _store.runs (
    run_id INTEGER PRIMARY KEY,
    dataset_id INTEGER NOT NULL,
    digest VARCHAR NOT NULL,  -- of the settings and the data, to recognise the same run
    stale BOOLEAN NOT NULL,
    created TIMESTAMP NOT NULL,
    result VARCHAR NOT NULL  -- JSON
);

CREATE TABLE _store.candidates (run_id INTEGER NOT NULL, feature_id INTEGER NOT NULL);

CREATE TABLE _store.selections (
    run_id INTEGER NOT NULL,
    subject VARCHAR,
    fold INTEGER,
    feature_id INTEGER NOT NULL,
    rank INTEGER NOT NULL,
    score DOUBLE,
    weight DOUBLE
);

CREATE TABLE _store.null_selections (
    run_id INTEGER NOT NULL,
    permutation INTEGER NOT NULL,
    feature_id INTEGER NOT NULL,
    weight DOUBLE NOT NULL
);

CREATE TABLE _store.predictions (
    run_id INTEGER NOT NULL,
    fold INTEGER NOT NULL,
    trial_id BIGINT NOT NULL,
    window_index INTEGER NOT NULL,
    truth VARCHAR NOT NULL,
    predicted VARCHAR NOT NULL,
    score DOUBLE
);

CREATE VIEW datasets AS
SELECT
    d.name AS dataset,
    d.reader,
    d.steps,
    count(DISTINCT r.subject) AS subjects,
    count(*) AS recordings,
    count(r.simulated) > 0 AS simulated
FROM _store.datasets d
JOIN _store.recordings r USING (dataset_id)
GROUP BY ALL;

COMMENT ON VIEW datasets IS 'One row per dataset: a reader, its options and its steps, under a name.';
COMMENT ON COLUMN datasets.dataset IS 'Name of the dataset.';
COMMENT ON COLUMN datasets.reader IS 'The reader and its options, as a SPEC.';
COMMENT ON COLUMN datasets.steps IS 'The preprocessing steps in order, as SPECs.';
COMMENT ON COLUMN datasets.subjects IS 'Number of subjects.';
COMMENT ON COLUMN datasets.recordings IS 'Number of recordings.';
COMMENT ON COLUMN datasets.simulated IS 'Whether any recording is simulated.';

CREATE VIEW recordings AS
SELECT
    d.name AS dataset,
    r.subject,
    r.session,
    r.name AS recording,
    r.root AS path,
    r.sfreq,
    r.highpass,
    r.lowpass,
    r.reference,
    r.simulated,
    r.warnings
FROM _store.recordings r
JOIN _store.datasets d USING (dataset_id);

COMMENT ON VIEW recordings IS 'One row per recording, after its steps.';
COMMENT ON COLUMN recordings.dataset IS 'Name of the dataset.';
COMMENT ON COLUMN recordings.subject IS 'Subject id, as text, as in the source.';
COMMENT ON COLUMN recordings.session IS 'Session id; NULL where the source has none.';
COMMENT ON COLUMN recordings.recording IS 'Name of the recording, usually its file.';
COMMENT ON COLUMN recordings.path IS
    'The folder or file that it was read from; NULL for data from memory.';
COMMENT ON COLUMN recordings.sfreq IS 'Sampling rate in Hz.';
COMMENT ON COLUMN recordings.highpass IS 'Lower edge of the pass band in Hz, where known.';
COMMENT ON COLUMN recordings.lowpass IS 'Upper edge of the pass band in Hz, where known.';
COMMENT ON COLUMN recordings.reference IS
    'A reference that mixes electrodes, such as average, where known.';
COMMENT ON COLUMN recordings.simulated IS 'What the simulation planted; NULL for real data.';
COMMENT ON COLUMN recordings.warnings IS 'The warnings that reading it gave.';

CREATE VIEW trials AS
SELECT
    t.trial_id,
    d.name AS dataset,
    r.subject,
    r.session,
    r.name AS recording,
    t.trial,
    t.stimulus,
    t.duration
FROM _store.trials t
JOIN _store.recordings r USING (recording_id)
JOIN _store.datasets d USING (dataset_id)
WHERE t.rejected IS NULL;

COMMENT ON VIEW trials IS 'One row per trial that was kept: the unit that carries labels.';
COMMENT ON COLUMN trials.trial_id IS 'Identifies a trial throughout the catalog.';
COMMENT ON COLUMN trials.dataset IS 'Name of the dataset.';
COMMENT ON COLUMN trials.subject IS 'Subject id, as text, as in the source.';
COMMENT ON COLUMN trials.session IS 'Session id; NULL where the source has none.';
COMMENT ON COLUMN trials.recording IS 'Name of the recording, usually its file.';
COMMENT ON COLUMN trials.trial IS 'Number of the trial within its recording, from 1.';
COMMENT ON COLUMN trials.stimulus IS 'What was shown or played; NULL where unknown.';
COMMENT ON COLUMN trials.duration IS 'Seconds from the onset to the end.';

CREATE VIEW rejections AS
SELECT
    t.trial_id,
    d.name AS dataset,
    r.subject,
    r.session,
    r.name AS recording,
    t.trial,
    t.stimulus,
    t.rejected AS reason,
    (
        SELECT map(list(l.label), list(coalesce(l.category, l.value::VARCHAR)))
        FROM _store.labels l WHERE l.trial_id = t.trial_id
    ) AS labels
FROM _store.trials t
JOIN _store.recordings r USING (recording_id)
JOIN _store.datasets d USING (dataset_id)
WHERE t.rejected IS NOT NULL;

COMMENT ON VIEW rejections IS 'One row per trial that was left out, with the reason.';
COMMENT ON COLUMN rejections.trial_id IS 'Identifies a trial throughout the catalog.';
COMMENT ON COLUMN rejections.dataset IS 'Name of the dataset.';
COMMENT ON COLUMN rejections.subject IS 'Subject id, as text, as in the source.';
COMMENT ON COLUMN rejections.session IS 'Session id; NULL where the source has none.';
COMMENT ON COLUMN rejections.recording IS 'Name of the recording, usually its file.';
COMMENT ON COLUMN rejections.trial IS 'Number of the trial within its recording, from 1.';
COMMENT ON COLUMN rejections.stimulus IS 'What was shown or played; NULL where unknown.';
COMMENT ON COLUMN rejections.reason IS 'Why the trial was left out.';
COMMENT ON COLUMN rejections.labels IS 'The labels of the trial, as a map from name to text.';

CREATE VIEW labels AS
SELECT
    t.trial_id,
    l.label,
    l.value,
    l.category,
    l.scale_low,
    l.scale_high
FROM _store.labels l
JOIN _store.trials t USING (trial_id)
WHERE t.rejected IS NULL;

COMMENT ON VIEW labels IS 'One row per label of each kept trial.';
COMMENT ON COLUMN labels.trial_id IS 'Identifies a trial throughout the catalog.';
COMMENT ON COLUMN labels.label IS 'Name of the label, such as valence or condition.';
COMMENT ON COLUMN labels.value IS 'The number, for a rating; otherwise NULL.';
COMMENT ON COLUMN labels.category IS 'The text, for a class; otherwise NULL.';
COMMENT ON COLUMN labels.scale_low IS 'Lowest possible rating, where known.';
COMMENT ON COLUMN labels.scale_high IS 'Highest possible rating, where known.';

CREATE VIEW features AS
SELECT
    v.trial_id,
    d.name AS dataset,
    r.subject,
    r.session,
    t.trial,
    s.name AS feature_set,
    v.feature_id,
    f.feature,
    f.family,
    f.channel,
    f.channel2,
    f.band,
    coalesce(f.window_index, v.sliding_index) AS window_index,
    coalesce(f.window_start, (v.sliding_index - 1) * s.window_hop, 0) AS window_start,
    coalesce(
        f.window_end, (v.sliding_index - 1) * s.window_hop + s.window_length, t.duration
    ) AS window_end,
    v.value,
    f.unit,
    f.caveat
FROM _store.feature_values v
JOIN _store.features f ON f.feature_id = v.feature_id
JOIN _store.feature_sets s ON s.set_id = f.set_id
JOIN _store.trials t ON t.trial_id = v.trial_id
JOIN _store.recordings r ON r.recording_id = t.recording_id
JOIN _store.datasets d ON d.dataset_id = r.dataset_id;

COMMENT ON VIEW features IS 'One row per feature value: long format.';
COMMENT ON COLUMN features.trial_id IS 'Identifies a trial throughout the catalog.';
COMMENT ON COLUMN features.dataset IS 'Name of the dataset.';
COMMENT ON COLUMN features.subject IS 'Subject id, as text, as in the source.';
COMMENT ON COLUMN features.session IS 'Session id; NULL where the source has none.';
COMMENT ON COLUMN features.trial IS 'Number of the trial within its recording, from 1.';
COMMENT ON COLUMN features.feature_set IS 'The extractor with its parameters and windowing.';
COMMENT ON COLUMN features.feature_id IS 'Identifies a feature: one column of the feature matrix.';
COMMENT ON COLUMN features.feature IS 'The measure, such as psd, de, dasm, erd or mean.';
COMMENT ON COLUMN features.family IS 'Group of measures, such as power, asymmetry or gsr.';
COMMENT ON COLUMN features.channel IS 'Canonical channel name; the first site of a pair.';
COMMENT ON COLUMN features.channel2 IS 'Second site of a pair; otherwise NULL.';
COMMENT ON COLUMN features.band IS 'Name of the frequency band; NULL where there is none.';
COMMENT ON COLUMN features.window_index IS
    'Sliding or time-locked window, from 1; 0 for the whole trial.';
COMMENT ON COLUMN features.window_start IS 'Start of the window, in seconds from the onset.';
COMMENT ON COLUMN features.window_end IS 'End of the window, in seconds from the onset.';
COMMENT ON COLUMN features.value IS 'The value; NULL where it is not finite.';
COMMENT ON COLUMN features.unit IS 'Unit of the values.';
COMMENT ON COLUMN features.caveat IS
    'Why the values may mislead; NULL if nothing is known against them.';

CREATE VIEW channels AS
SELECT
    d.name AS dataset,
    c.name AS channel,
    arg_min(c.source_name, c.recording_id) AS source_name,
    arg_min(c.kind, c.recording_id) AS kind,
    arg_min(c.hemisphere, c.recording_id) AS hemisphere,
    arg_min(c.unit, c.recording_id) AS unit
FROM _store.channels c
JOIN _store.recordings r USING (recording_id)
JOIN _store.datasets d USING (dataset_id)
GROUP BY d.name, c.name;

COMMENT ON VIEW channels IS 'One row per channel of each dataset.';
COMMENT ON COLUMN channels.dataset IS 'Name of the dataset.';
COMMENT ON COLUMN channels.channel IS 'Canonical name: 10-05 for an electrode that has one.';
COMMENT ON COLUMN channels.source_name IS 'The name in the first source that has the channel.';
COMMENT ON COLUMN channels.kind IS 'eeg, eog, emg, ecg, gsr, resp, ppg, temp or misc.';
COMMENT ON COLUMN channels.hemisphere IS 'left, right or midline; NULL off the 10-05 system.';
COMMENT ON COLUMN channels.unit IS 'Unit of the signal.';

CREATE VIEW regions AS
SELECT
    scheme,
    region,
    channel
FROM _store.regions;

COMMENT ON VIEW regions IS 'The region of each channel in the catalog, under each built-in scheme.';
COMMENT ON COLUMN regions.scheme IS 'lobes, quadrants or brodmann.';
COMMENT ON COLUMN regions.region IS
    'Name of the region; unassigned where the scheme has none for the channel.';
COMMENT ON COLUMN regions.channel IS 'Canonical channel name.';

CREATE VIEW runs AS
SELECT
    x.run_id,
    d.name AS dataset,
    x.result ->> 'target' AS target,
    x.result ->> 'method' AS method,
    x.result ->> 'search' AS search,
    x.result ->> 'classifier' AS classifier,
    x.result ->> 'cv' AS cv,
    x.result ->> 'scope' AS scope,
    (x.result ->> 'accuracy')::DOUBLE AS accuracy,
    (x.result ->> 'balanced_accuracy')::DOUBLE AS balanced_accuracy,
    (x.result ->> 'baseline')::DOUBLE AS baseline,
    (x.result ->> 'p_value')::DOUBLE AS p_value,
    (x.result ->> 'stability')::DOUBLE AS stability,
    x.stale,
    x.created,
    x.result::JSON AS result
FROM _store.runs x
JOIN _store.datasets d USING (dataset_id);

COMMENT ON VIEW runs IS 'One row per selection run.';
COMMENT ON COLUMN runs.run_id IS 'Identifies the run.';
COMMENT ON COLUMN runs.dataset IS 'Name of the dataset.';
COMMENT ON COLUMN runs.target IS 'The label that was predicted.';
COMMENT ON COLUMN runs.method IS 'The method as it was asked for: a selector, perhaps ending in -rfe.';
COMMENT ON COLUMN runs.search IS 'The search, as a SPEC.';
COMMENT ON COLUMN runs.classifier IS 'The classifier, as a SPEC.';
COMMENT ON COLUMN runs.cv IS 'The cross-validation scheme, as a SPEC.';
COMMENT ON COLUMN runs.scope IS
    'within (a model per subject), across (tested on new people) or pooled.';
COMMENT ON COLUMN runs.accuracy IS 'Nested accuracy, as the mean over subjects.';
COMMENT ON COLUMN runs.balanced_accuracy IS 'Nested mean recall of the classes.';
COMMENT ON COLUMN runs.baseline IS
    'Accuracy of always answering the majority class of the training fold.';
COMMENT ON COLUMN runs.p_value IS 'From the permutation test; NULL without one.';
COMMENT ON COLUMN runs.stability IS 'Nogueira index of the selections of the outer folds.';
COMMENT ON COLUMN runs.stale IS 'Whether data that it used have since been replaced or dropped.';
COMMENT ON COLUMN runs.created IS 'When it finished, in UTC.';
COMMENT ON COLUMN runs.result IS 'The whole result, as select --json prints it.';

CREATE VIEW candidates AS
SELECT
    x.run_id,
    f.feature_id,
    s.name AS feature_set,
    f.feature,
    f.family,
    f.channel,
    f.channel2,
    f.band,
    coalesce(f.window_index, 0) AS window_index,
    f.window_start,
    f.window_end,
    f.unit,
    f.caveat
FROM _store.candidates x
JOIN _store.features f USING (feature_id)
JOIN _store.feature_sets s USING (set_id);

COMMENT ON VIEW candidates IS 'One row per feature that a run could choose from.';
COMMENT ON COLUMN candidates.run_id IS 'Identifies the run.';
COMMENT ON COLUMN candidates.feature_id IS
    'Identifies a feature: one column of the feature matrix.';
COMMENT ON COLUMN candidates.feature_set IS 'The extractor with its parameters and windowing.';
COMMENT ON COLUMN candidates.feature IS 'The measure, such as psd, de, dasm, erd or mean.';
COMMENT ON COLUMN candidates.family IS 'Group of measures, such as power, asymmetry or gsr.';
COMMENT ON COLUMN candidates.channel IS 'Canonical channel name; the first site of a pair.';
COMMENT ON COLUMN candidates.channel2 IS 'Second site of a pair; otherwise NULL.';
COMMENT ON COLUMN candidates.band IS 'Name of the frequency band; NULL where there is none.';
COMMENT ON COLUMN candidates.window_index IS 'Time-locked window, from 1; otherwise 0.';
COMMENT ON COLUMN candidates.window_start IS
    'Start of a time-locked window, in seconds from the onset.';
COMMENT ON COLUMN candidates.window_end IS
    'End of a time-locked window, in seconds from the onset.';
COMMENT ON COLUMN candidates.unit IS 'Unit of the values.';
COMMENT ON COLUMN candidates.caveat IS
    'Why the values may mislead; NULL if nothing is known against them.';

CREATE VIEW selections AS
SELECT
    x.run_id,
    x.subject,
    x.fold,
    f.feature_id,
    f.feature,
    f.family,
    f.channel,
    f.channel2,
    f.band,
    coalesce(f.window_index, 0) AS window_index,
    x.rank,
    x.score,
    x.weight
FROM _store.selections x
JOIN _store.features f USING (feature_id);

COMMENT ON VIEW selections IS 'One row per feature that a fit chose.';
COMMENT ON COLUMN selections.run_id IS 'Identifies the run.';
COMMENT ON COLUMN selections.subject IS 'Whose model it is; NULL for one model of all subjects.';
COMMENT ON COLUMN selections.fold IS 'Outer fold, from 1; NULL for the fit on all data.';
COMMENT ON COLUMN selections.feature_id IS
    'Identifies a feature: one column of the feature matrix.';
COMMENT ON COLUMN selections.feature IS 'The measure, such as psd, de, dasm, erd or mean.';
COMMENT ON COLUMN selections.family IS 'Group of measures, such as power, asymmetry or gsr.';
COMMENT ON COLUMN selections.channel IS 'Canonical channel name; the first site of a pair.';
COMMENT ON COLUMN selections.channel2 IS 'Second site of a pair; otherwise NULL.';
COMMENT ON COLUMN selections.band IS 'Name of the frequency band; NULL where there is none.';
COMMENT ON COLUMN selections.window_index IS 'Time-locked window, from 1; otherwise 0.';
COMMENT ON COLUMN selections.rank IS 'Place in the ranking of the selector, from 1.';
COMMENT ON COLUMN selections.score IS 'Score from the selector; higher is better.';
COMMENT ON COLUMN selections.weight IS
    'Share of the fold in its run, so that weights add up to the mean selection size; NULL for the fit on all data.';

CREATE VIEW null_selections AS
SELECT
    x.run_id,
    x.permutation,
    x.feature_id,
    x.weight
FROM _store.null_selections x;

COMMENT ON VIEW null_selections IS 'What a run chose on shuffled labels: one row per permutation and feature.';
COMMENT ON COLUMN null_selections.run_id IS 'Identifies the run.';
COMMENT ON COLUMN null_selections.permutation IS 'Number of the permutation, from 1.';
COMMENT ON COLUMN null_selections.feature_id IS
    'Identifies a feature: one column of the feature matrix.';
COMMENT ON COLUMN null_selections.weight IS 'Fraction of the outer folds that chose the feature.';

CREATE VIEW predictions AS
SELECT
    x.run_id,
    x.fold,
    x.trial_id,
    x.window_index,
    x.truth,
    x.predicted,
    x.score
FROM _store.predictions x;

COMMENT ON VIEW predictions IS 'One row per test sample of each outer fold.';
COMMENT ON COLUMN predictions.run_id IS 'Identifies the run.';
COMMENT ON COLUMN predictions.fold IS 'Outer fold, from 1.';
COMMENT ON COLUMN predictions.trial_id IS 'Identifies a trial throughout the catalog.';
COMMENT ON COLUMN predictions.window_index IS 'Sliding window, from 1; 0 for the whole trial.';
COMMENT ON COLUMN predictions.truth IS 'The true class.';
COMMENT ON COLUMN predictions.predicted IS 'The predicted class.';
COMMENT ON COLUMN predictions.score IS
    'With two classes, confidence in the second, where 0 is undecided; with more, in the predicted one.';
