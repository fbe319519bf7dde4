import numpy as np
import pytest

from greensplit.routing import sensors
from greensplit.routing.critical_flow import CriticalFlow
from greensplit.routing.road_map import road_map
from greensplit.routing.sensors import RoadSample, RoadSensors, RoadTraffic
from greensplit.routing.usual_times import Passages
from two_ways import two_ways


@pytest.fixture(scope="module")
def roads(tmp_path_factory):
    return road_map(two_ways(tmp_path_factory.mktemp("town"), ""))


def traffic(roads, density, speed_mps):
    vehicles = density * roads.length_m * roads.lanes / 7.5
    return RoadTraffic(vehicles, vehicles * speed_mps / roads.length_m)


def test_a_sensor_reports_its_own_road(roads):
    own, road = RoadSensors(roads), roads.index["short"]
    own.take(RoadSample(np.array([road, road]), np.array([0.0, 8]), np.array([30.0, 0]), np.array([5.0, 10])))
    length_m = roads.length_m[road]
    assert own.now.density(roads)[road] == pytest.approx(2 * 7.5 / length_m)
    assert own.occupancy[road] == pytest.approx(15 / length_m)
    assert own.now.speed_mps(roads)[road] == pytest.approx(4)
    assert own.wait_s[road] == 15
    assert np.flatnonzero(own.occupancy).tolist() == [road]


def test_each_label_switches_at_its_threshold(roads):
    limit_mps = roads.limit_mps
    assert not sensors.congested_by_speed(traffic(roads, 0.1, limit_mps - 9.9 / 3.6), roads).any()
    assert sensors.congested_by_speed(traffic(roads, 0.1, limit_mps - 10.1 / 3.6), roads).all()
    assert not sensors.congested_by_speed(traffic(roads, 0, 0), roads).any()
    assert not sensors.congested_by_density(traffic(roads, 0.14, 5), roads).any()
    assert sensors.congested_by_density(traffic(roads, 0.145, 5), roads).all()
    flowing = traffic(roads, 0.1, 10)
    assert sensors.congested_by_flow(flowing, flowing.flow_per_s * 0.99).all()
    assert not sensors.congested_by_flow(flowing, flowing.flow_per_s * 1.01).any()


def test_critical_flow_is_the_flow_into_a_lasting_jam(roads):
    road, measured = roads.index["short"], CriticalFlow(roads)

    def minutes(*states):
        for density, speed_mps in states:
            for _ in range(12):
                measured.add(traffic(roads, density, speed_mps))
        return measured.breakdowns[road], measured.flow_per_s[road] * 7.5

    assert minutes((0.3, 10), (0.8, 1), (0.1, 10)) == (0, pytest.approx(3))
    assert minutes((0.2, 10), (0.8, 1), (0.8, 1), (0.9, 1)) == (1, pytest.approx(2))


def test_usual_times_tell_turns_and_periods_apart(roads):
    slow, quick = (roads.turn_of[roads.index["in"], roads.index[way]] for way in ("short", "up"))
    passages = Passages()
    for second in range(600):
        passages.add(slow, second, roads.free_s[slow] + (100 if second >= 300 else 20))
        passages.add(quick, second, roads.free_s[quick] + 5)
    delay_s = passages.times(roads, 600).turn_delay_s
    assert delay_s[:, [slow, quick]] == pytest.approx(np.array([[20, 5], [100, 5]]), abs=1)
