-- Where is the epidemic probably growing? Surest first.
SELECT area, date, verdict, rt, rt_lower, rt_upper, 1 - p_rt_below_1 AS p_rt_above_1, doubling_days
FROM latest
WHERE verdict IN ('growing', 'likely growing')
ORDER BY p_rt_below_1, rt DESC;
