-- How often each verdict held, beside the chance that it claimed. A coin's Brier score is 0.25.
SELECT
    source, target, verdict,
    count(*) AS verdicts,
    avg(greatest(p_rt_below_1, 1 - p_rt_below_1)) AS claimed,
    avg(CAST(held AS INTEGER)) AS share_held,
    avg(brier) AS brier
FROM verdict_scores
GROUP BY source, target, verdict
ORDER BY source, target, avg(p_rt_below_1);
