import numpy as np
import pytest

from greensplit.routing import forecast
from greensplit.routing.forecast_scores import ForecastScores
from greensplit.routing.label_proportions import find_clusters, label_clusters, nearest_cluster, one_hot
from greensplit.routing.road_map import road_map
from greensplit.routing.sensors import JAM_SPACING_M, SAMPLE_S, RoadTraffic
from two_ways import two_ways


def test_known_clusters_and_their_labels_are_recovered_from_proportions_alone():
    random = np.random.default_rng(1)
    middles = np.array([[0, 0], [0, 4], [4, 0], [4, 4], [8, 2], [-4, 2]])
    true_labels = np.array([[3, 0, 4, 1, 1, 2], [0, 0, 2, 4, 3, 1]])
    members = random.integers(6, size=(2, 400))
    points = (middles[members] + random.normal(0, 0.3, (2, 400, 2))).astype(np.float32)
    labels = np.take_along_axis(true_labels, members, axis=1)

    clusters = nearest_cluster(points, find_clusters(points, 8))
    shares = one_hot(clusters, 8).reshape(2, 20, 20, 8).mean(axis=2)
    found, errors = label_clusters(shares, one_hot(labels, 5).reshape(2, 20, 20, 5).mean(axis=2))
    assert (np.take_along_axis(found, clusters, axis=1) == labels).all()
    assert errors == pytest.approx(0, abs=1e-9)


def test_messages_hold_the_counts_of_a_batch_and_not_its_order():
    levels = np.array([[0, 4, 4, 2, 0, 0, 1, 4, 0, 0]])
    assert forecast.proportion_messages(levels).tolist() == [[[5, 1, 1, 0]]]
    assert (forecast.proportion_messages(levels[:, ::-1]) == forecast.proportion_messages(levels)).all()


def test_sensors_foretell_a_jam_that_comes_and_goes_where_persistence_cannot(tmp_path):
    roads = road_map(two_ways(tmp_path, ""))
    jam = np.isin(roads.ids, ["in", "short"]) * roads.length_m * roads.lanes / JAM_SPACING_M

    def readings(history, count):
        for reading in range(count):
            for _ in range(round(forecast.READING_S / SAMPLE_S)):
                history.add(RoadTraffic(jam * (0.9, 0.2, 0.0)[reading % 3], 0 * jam))
            yield history.windows

    history = forecast.DensityHistory(roads)
    list(readings(history, 150))
    forecaster = forecast.train_forecaster(roads, history.blocks)
    assert [roads.ids[road] for road in forecaster.sensors] == ["in", "short"]

    scores = ForecastScores(forecaster, history.blocks)
    for windows in readings(forecast.DensityHistory(roads), 60):
        scores.add(windows, forecaster.levels(windows))
    llp, knn, persistence = scores.results()
    assert (llp.accuracy, knn.accuracy, persistence.accuracy) == (1, 1, 0)
    # One link, from `short` to `in`: 15 batches of 4 counts, against 150 + 60 readings of 2 bytes.
    assert (llp.bytes_sent, knn.bytes_sent, persistence.bytes_sent) == (60, 420, 0)


def test_a_long_history_keeps_few_batches_from_all_of_its_time(tmp_path):
    roads = road_map(two_ways(tmp_path, ""))
    history, full = forecast.DensityHistory(roads), roads.length_m * roads.lanes / JAM_SPACING_M
    for sample in range(6000):
        history.add(RoadTraffic(full * sample / 6000, 0 * full))
    latest = history.blocks[0, :, -1]
    assert len(latest) < 16
    assert latest[0] < 0.1
    assert latest[-1] > 0.9
