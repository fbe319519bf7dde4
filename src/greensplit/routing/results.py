"""How well the forecasts of an episode did."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ForecastResult:
    """How well one method foretold the sensors' flow levels in this episode."""

    method: str
    """`llp`, `knn` or `persistence`."""
    accuracy: float
    """The share of forecasts that named the right one of five levels."""
    forecasts: int
    bytes_sent: int
    """Between sensors, in training and in this episode."""
