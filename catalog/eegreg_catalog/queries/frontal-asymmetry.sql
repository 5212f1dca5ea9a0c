-- Each subject's correlation of alpha asymmetry (dasm F3-F4) with each rating.
WITH asymmetry AS (
    SELECT dataset, feature_set, subject, trial_id, avg(value) AS dasm
    FROM features
    WHERE feature = 'dasm' AND channel = 'F3' AND channel2 = 'F4' AND band = 'alpha'
    GROUP BY ALL
)
SELECT
    dataset, feature_set, label, subject,
    count(dasm) AS trials,
    nullif(corr(dasm, value), 'nan') AS r
FROM asymmetry JOIN labels USING (trial_id)
WHERE value IS NOT NULL
GROUP BY ALL
ORDER BY dataset, feature_set, label, subject
