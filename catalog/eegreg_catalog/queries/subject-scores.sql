-- A run's nested accuracy and balanced accuracy for each subject.
WITH classes AS (
    SELECT subject, truth, count(*) AS n, count(*) FILTER (predicted = truth) AS correct
    FROM predictions JOIN trials USING (trial_id)
    WHERE run_id = coalesce(getvariable('run'), (SELECT max(run_id) FROM runs))
    GROUP BY ALL
)
SELECT
    subject,
    sum(n) AS predictions,
    sum(correct) / sum(n) AS accuracy,
    avg(correct / n) AS balanced_accuracy
FROM classes
GROUP BY ALL
ORDER BY balanced_accuracy DESC, subject
