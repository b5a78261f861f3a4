-- The stored strata of the series in `stratified`: their changes up to its release `since`, and all
-- that each later release listed, since its totals are to be added up again.
WITH stored AS (
    SELECT * FROM internal.revisions JOIN stratified USING (area, signal, source_id)
    WHERE stratum <> 'all'
    QUALIFY row_number() OVER (
        PARTITION BY area, stratum, signal, date, release_date ORDER BY ingest_id DESC
    ) = 1
), listed AS (
    SELECT area, stratum, signal, release_date, first_date + day::INTEGER AS date, max(ingest_id) AS issue
    FROM (
        SELECT *, unnest(range(0, last_date - first_date + 1, step)) AS day
        FROM internal.coverage JOIN stratified USING (area, signal, source_id)
        WHERE stratum <> 'all' AND release_date > since
    )
    GROUP BY ALL
)
SELECT area, stratum, signal, release_date, date, ingest_id AS issue, days, value, sample_size, date_type
FROM stored WHERE release_date <= since
UNION ALL
SELECT listed.*, days, value, sample_size, date_type
FROM listed ASOF JOIN stored USING (area, stratum, signal, date, release_date);
