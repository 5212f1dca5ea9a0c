-- The subjects and channels with missing values, as a flat electrode gives.
SELECT
    dataset, subject, channel, channel2,
    count(*) - count(value) AS missing,
    1 - count(value) / count(*) AS share
FROM features
GROUP BY ALL
HAVING missing > 0
ORDER BY share DESC, dataset, subject, channel, channel2
