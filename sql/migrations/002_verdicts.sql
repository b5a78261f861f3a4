-- The headline's own day, today's projection beside it, and the scores of both.
-- Earlier runs keep their rows, with the new columns null.

ALTER TABLE internal.headlines ADD COLUMN data_date DATE;
ALTER TABLE internal.headlines ADD COLUMN signal VARCHAR;
ALTER TABLE internal.headlines ADD COLUMN delay_days DOUBLE;
ALTER TABLE internal.headlines ADD COLUMN projection_date DATE;
ALTER TABLE internal.headlines ADD COLUMN projected_rt DOUBLE;
ALTER TABLE internal.headlines ADD COLUMN projected_rt_lower DOUBLE;
ALTER TABLE internal.headlines ADD COLUMN projected_rt_upper DOUBLE;
ALTER TABLE internal.headlines ADD COLUMN projected_p_rt_below_1 DOUBLE;
ALTER TABLE internal.headlines ADD COLUMN why_unclear VARCHAR;

CREATE OR REPLACE VIEW headlines AS
SELECT
    area, date, verdict, reason, rt, rt_lower, rt_upper, p_rt_below_1, growth_rate,
    doubling_days, doubling_days_lower, doubling_days_upper, crossed_1_on,
    infections, infections_lower, infections_upper, infections_per_100k,
    ascertainment, ascertainment_lower, ascertainment_upper, anchor,
    rt_change_from_revisions, rt_change_from_new_days, hindsight,
    run_id, as_of, kind, simulated,
    row_number() OVER (
        PARTITION BY area, as_of ORDER BY kind = 'daily' DESC, run_id DESC
    ) > 1 AS superseded,
    data_date, signal, delay_days, projection_date,
    projected_rt, projected_rt_lower, projected_rt_upper, projected_p_rt_below_1, why_unclear
FROM internal.headlines JOIN internal.runs USING (run_id);
COMMENT ON VIEW headlines IS 'The headline figures of each area in each run.';

-- Unchanged, but a view keeps the columns that it was made with.
CREATE OR REPLACE VIEW latest AS
SELECT * EXCLUDE (superseded)
FROM headlines
WHERE NOT superseded
    AND as_of >= (SELECT coalesce(max(as_of), DATE '0001-01-01') FROM internal.runs WHERE kind = 'daily')
QUALIFY row_number() OVER (PARTITION BY area ORDER BY as_of DESC) = 1
ORDER BY area;
COMMENT ON VIEW latest IS 'The newest headline figures, a row an area. Nothing is older than the newest daily run.';

-- Unchanged, but headlines now have a signal too.
CREATE OR REPLACE VIEW run_releases AS
SELECT run_id, as_of, area, coverage.signal, max(release_date) AS release_date
FROM internal.runs
JOIN internal.headlines USING (run_id)
JOIN internal.coverage USING (area)
WHERE ingest_id <= last_ingest_id AND release_date <= as_of
GROUP BY run_id, as_of, area, coverage.signal;
COMMENT ON VIEW run_releases IS 'The newest release of each series that each run could use.';

CREATE TABLE internal.verdict_scores (
    scoring_id INTEGER NOT NULL,
    source VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    area VARCHAR NOT NULL,
    signal VARCHAR NOT NULL,
    target VARCHAR NOT NULL,
    date DATE NOT NULL,
    verdict VARCHAR NOT NULL,
    p_rt_below_1 DOUBLE NOT NULL,
    falling BOOLEAN NOT NULL,
    held BOOLEAN,
    brier DOUBLE NOT NULL
);
COMMENT ON TABLE internal.verdict_scores IS 'Each score of a verdict that was new or different. Only appended to, so that a past report keeps its track record.';

CREATE MACRO internal.every_verdict_score_until(last_scoring) AS TABLE
SELECT * EXCLUDE (scoring_id, source), source
FROM internal.verdict_scores
WHERE scoring_id <= last_scoring
QUALIFY row_number() OVER (PARTITION BY source, target, area, as_of ORDER BY scoring_id DESC) = 1;
COMMENT ON MACRO TABLE internal.every_verdict_score_until IS 'The scores of every day''s verdicts, repeats included, as they stood after a batch.';

CREATE MACRO internal.verdict_scores_until(last_scoring) AS TABLE
SELECT * FROM internal.every_verdict_score_until(last_scoring)
QUALIFY row_number() OVER (PARTITION BY source, target, area, date ORDER BY as_of) = 1;
COMMENT ON MACRO TABLE internal.verdict_scores_until IS 'The view verdict_scores, as it stood after a batch.';

CREATE VIEW verdict_scores AS
SELECT * FROM internal.verdict_scores_until(2147483647);
COMMENT ON VIEW verdict_scores IS 'Verdicts and projections beside what the counts then did. Of several about one area and date, only the first.';
