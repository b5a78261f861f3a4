-- The dates of `incoming` as evenly spaced ranges, less those that are stored already.
WITH spaced AS (
    SELECT release_date, area, stratum, signal, source_id, date, date - lag(date) OVER series AS step
    FROM incoming
    WINDOW series AS (PARTITION BY release_date, area, stratum, signal, source_id ORDER BY date)
), marked AS (
    SELECT *, step <> lag(step) OVER series AS starts_range
    FROM spaced
    WINDOW series AS (PARTITION BY release_date, area, stratum, signal, source_id ORDER BY date)
), numbered AS (
    SELECT *, count(*) FILTER (starts_range) OVER series AS range_number
    FROM marked
    WINDOW series AS (PARTITION BY release_date, area, stratum, signal, source_id ORDER BY date)
)
SELECT
    release_date, area, stratum, signal, source_id,
    min(date) AS first_date, max(date) AS last_date, coalesce(max(step), 1) AS step
FROM numbered
GROUP BY release_date, area, stratum, signal, source_id, range_number
EXCEPT
SELECT release_date, area, stratum, signal, source_id, first_date, last_date, step FROM internal.coverage
ORDER BY ALL;
