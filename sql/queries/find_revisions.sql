-- The rows to append to internal.revisions so that it also tells the releases in `incoming`.
WITH offered AS (
    SELECT area, stratum, signal, source_id, date, release_date, {days: days, value: value, sample_size: sample_size, date_type: date_type} AS stated
    FROM incoming
), stored AS (
    SELECT
        area, stratum, signal, source_id, date, release_date,
        arg_max({days: days, value: value, sample_size: sample_size, date_type: date_type}, ingest_id) AS stated
    FROM internal.revisions SEMI JOIN incoming USING (area, stratum, signal, source_id)
    GROUP BY ALL
), different AS (
    SELECT offered.*
    FROM offered ASOF LEFT JOIN stored USING (area, stratum, signal, source_id, date, release_date)
    WHERE offered.stated IS DISTINCT FROM stored.stated
), next_listed AS (
    -- A later release that repeated a value left no row. Once an older release comes between
    -- them with another value, that repeat is a change, and needs its row after all.
    SELECT
        different.area, different.stratum, different.signal, different.source_id, different.date,
        min(later.release_date) AS release_date
    FROM different
    JOIN internal.coverage AS later
        ON later.area = different.area
        AND later.stratum = different.stratum
        AND later.signal = different.signal
        AND later.source_id = different.source_id
        AND later.release_date > different.release_date
        AND different.date BETWEEN later.first_date AND later.last_date
        AND (different.date - later.first_date) % later.step = 0
    GROUP BY
        different.area, different.stratum, different.signal, different.source_id, different.date,
        different.release_date
), repeated AS (
    SELECT DISTINCT next_listed.*, stored.stated
    FROM next_listed ASOF JOIN stored USING (area, stratum, signal, source_id, date, release_date)
), history AS (
    SELECT
        area, stratum, signal, source_id, date, release_date,
        coalesce(offered.stated, stored.stated, repeated.stated) AS stands,
        stored.stated AS on_record
    FROM offered
    FULL JOIN stored USING (area, stratum, signal, source_id, date, release_date)
    FULL JOIN repeated USING (area, stratum, signal, source_id, date, release_date)
)
SELECT release_date, area, stratum, signal, source_id, date, stands.*
FROM history
QUALIFY stands IS DISTINCT FROM coalesce(
    on_record,
    lag(stands) OVER (PARTITION BY area, stratum, signal, source_id, date ORDER BY release_date)
)
ORDER BY area, stratum, signal, source_id, release_date, date;
