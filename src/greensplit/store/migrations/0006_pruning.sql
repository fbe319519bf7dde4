-- The last statuses of the experiment's jobs as JSON, once their own rows are about to be deleted.
ALTER TABLE experiments ADD COLUMN outcome String;

-- Episodes and files that a submission or run is about to use. `owner` is its experiment's or run's id.
CREATE TABLE IF NOT EXISTS claims (
    owner String,
    created String,
    names Array(String),
    claimed DateTime DEFAULT now()
) ENGINE = MergeTree ORDER BY owner;

-- Attempts whose observations and actions were deleted.
CREATE TABLE IF NOT EXISTS raw_deleted (attempt String) ENGINE = ReplacingMergeTree ORDER BY attempt;

-- Those that a retention has reached so far.
INSERT INTO raw_deleted SELECT attempt FROM endings
WHERE has(table_names, 'actions') AND attempt IN (SELECT attempt FROM published)
    AND attempt NOT IN (SELECT DISTINCT attempt FROM actions);
