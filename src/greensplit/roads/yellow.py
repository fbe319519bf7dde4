"""How long a yellow lasts."""


def yellow_by_speed_s(speed_limit_mps: float) -> int:
    """RiLSA's steps: 3 s up to 50 km/h, 4 s up to 60 km/h, 5 s above."""
    speed_kmh = round(speed_limit_mps * 3.6)
    return 3 if speed_kmh <= 50 else 4 if speed_kmh <= 60 else 5
