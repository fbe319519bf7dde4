-- What episodes with rerouting or incidents tell about routes and roads. Other episodes have no rows here.

CREATE TABLE IF NOT EXISTS routing_metrics (
    episode_id String,
    attempt String,
    day Date,
    row_index UInt32,
    throughput_per_h Float64,
    road_waiting_s Float64,
    harmonic_speed_mps Float64,
    extra_distance_m Float64,
    equipped UInt32,
    equipped_trip_time_s Float64,
    unequipped UInt32,
    unequipped_trip_time_s Float64,
    reroutes UInt32,
    unreachable UInt32
) ENGINE = ReplacingMergeTree ORDER BY (episode_id, attempt, row_index);

CREATE TABLE IF NOT EXISTS roads (
    episode_id String,
    attempt String,
    day Date,
    row_index UInt32,
    road String,
    length_m Float64,
    vehicles UInt32,
    flow_per_h Float64,
    density_per_km Float64,
    occupancy Float64,
    speed_mps Float64,
    travel_time_s Float64,
    waiting_s Float64,
    critical_flow_per_h Float64,
    breakdowns UInt32,
    shape_x_m Array(Float32),
    shape_y_m Array(Float32)
) ENGINE = ReplacingMergeTree ORDER BY (episode_id, attempt, row_index);

CREATE TABLE IF NOT EXISTS distributions (
    episode_id String,
    attempt String,
    day Date,
    row_index UInt32,
    quantity String,
    p2 Float64,
    p25 Float64,
    p50 Float64,
    p75 Float64,
    p98 Float64
) ENGINE = ReplacingMergeTree ORDER BY (episode_id, attempt, row_index);

CREATE TABLE IF NOT EXISTS forecasts (
    episode_id String,
    attempt String,
    day Date,
    row_index UInt32,
    method String,
    accuracy Float64,
    forecasts UInt64,
    bytes_sent UInt64
) ENGINE = ReplacingMergeTree ORDER BY (episode_id, attempt, row_index);

-- Every episode has these, with or without rerouting.
CREATE TABLE IF NOT EXISTS approach_intervals (
    episode_id String,
    attempt String,
    day Date,
    row_index UInt32,
    signal String,
    road String,
    time_s Float64,
    vehicles UInt32,
    time_loss_s Float64,
    queue Float64,
    spent_s Float64,
    driven_m Float64
) ENGINE = ReplacingMergeTree ORDER BY (episode_id, attempt, row_index);
