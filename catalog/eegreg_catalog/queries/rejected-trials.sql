-- How many of each subject's trials were left out, and why.
WITH everything AS (
    SELECT dataset, subject, NULL AS reason FROM trials
    UNION ALL
    SELECT dataset, subject, reason FROM rejections
)
SELECT
    dataset, subject,
    count(*) - count(reason) AS kept,
    count(reason) AS rejected,
    count(reason) / count(*) AS share,
    mode(reason) AS commonest_reason
FROM everything
GROUP BY ALL
ORDER BY share DESC, dataset, subject
