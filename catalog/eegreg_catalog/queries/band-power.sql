-- Mean band power (psd) by lobe and band, with its SD over subjects.
WITH subjects AS (
    SELECT dataset, feature_set, region, band, unit, subject, avg(value) AS power,
        min(feature_id) AS position
    FROM features JOIN regions USING (channel)
    WHERE feature = 'psd' AND scheme = 'lobes'
    GROUP BY ALL
)
SELECT dataset, feature_set, region, band, avg(power) AS mean, stddev_samp(power) AS sd, unit
FROM subjects
GROUP BY dataset, feature_set, region, band, unit
ORDER BY dataset, feature_set, region, min(position)
