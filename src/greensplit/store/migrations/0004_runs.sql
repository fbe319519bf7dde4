-- Long runs, such as trainings. `record` is the whole run as JSON. Of a run's rows, an ended one counts,
-- or else that of the latest attempt.
CREATE TABLE IF NOT EXISTS runs (
    id String,
    kind String,
    name String,
    state String,
    ended UInt8,
    attempts UInt32,
    replica String,
    record String,
    version UInt64
) ENGINE = ReplacingMergeTree(version) ORDER BY (id, ended, attempts, replica);

CREATE TABLE IF NOT EXISTS curves (
    run_id String,
    curve String,
    step UInt64,
    seconds Float64,
    value Float64,
    version UInt64
) ENGINE = ReplacingMergeTree(version) ORDER BY (run_id, curve, step);
