"""The metrics that pages show, with their titles and units."""

from typing import NamedTuple

from greensplit.experiments.ranking import Ranking


class ShownMeasure(NamedTuple):
    metric: str
    title: str
    unit: str
    decimals: int = 1
    more_is_better: bool = False
    scale: float = 1.0


MEASURES = (
    ShownMeasure("delay_s", "Delay", "s per vehicle"),
    ShownMeasure("trip_time_s", "Trip time", "s per vehicle"),
    ShownMeasure("waiting_time_s", "Waiting time", "s per vehicle"),
    ShownMeasure("stops", "Stops", "per vehicle", 2),
    ShownMeasure("wait_p95_s", "95th percentile wait", "s", 0),
    ShownMeasure("wait_max_s", "Longest wait", "s", 0),
    ShownMeasure("queue", "Queue", "vehicles"),
    ShownMeasure("speed_mps", "Speed", "km/h", more_is_better=True, scale=3.6),
    ShownMeasure("demand", "Demand", "vehicles", 0, more_is_better=True),
    ShownMeasure("arrived", "Arrived", "vehicles", 0, more_is_better=True),
    ShownMeasure("backlog", "Never got in", "vehicles"),
    ShownMeasure("co2_kg", "CO₂", "kg"),
    ShownMeasure("fuel_kg", "Fuel", "kg"),
)
_PEOPLE_MEASURES = {
    "car": [ShownMeasure("car_delay_s", "Car delay", "s per car")],
    "truck": [ShownMeasure("truck_delay_s", "Truck delay", "s per truck")],
    "bus": [ShownMeasure("bus_delay_s", "Bus delay", "s per bus")],
    "bicycle": [ShownMeasure("bicycle_delay_s", "Bicycle delay", "s per bicycle")],
    "pedestrian": [
        ShownMeasure("pedestrian_delay_s", "Pedestrian delay", "s per pedestrian"),
        ShownMeasure("pedestrian_wait_s", "Pedestrian wait", "s per pedestrian"),
    ],
}
HEADLINE_METRICS = ("delay_s", "trip_time_s", "stops", "co2_kg")


def people_measures(ranking: Ranking) -> list[ShownMeasure]:
    """Empty unless the scenario has buses, bicycles or pedestrians."""
    if not ranking.is_multimodal:
        return []
    by_class = (measure for name in ranking.classes for measure in _PEOPLE_MEASURES[name])
    return [ShownMeasure("person_delay_s", "Delay per person", "s"), *by_class]
