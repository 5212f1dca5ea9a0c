-- Each subject's trials per class, and the mean and SD of their ratings.
SELECT
    dataset, subject, label, category,
    count(*) AS trials,
    avg(value) AS mean,
    stddev_samp(value) AS sd
FROM labels JOIN trials USING (trial_id)
GROUP BY ALL
ORDER BY dataset, subject, label, category
