-- A run's accuracy for each stimulus, the hardest first.
SELECT
    stimulus,
    count(DISTINCT subject) AS subjects,
    count(*) AS predictions,
    avg((predicted = truth)::INTEGER) AS accuracy
FROM predictions JOIN trials USING (trial_id)
WHERE run_id = coalesce(getvariable('run'), (SELECT max(run_id) FROM runs))
GROUP BY ALL
ORDER BY accuracy, stimulus
