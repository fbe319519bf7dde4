"""Simulation time as a clock shows it."""


def clock(time_s: float, *, seconds: bool = False) -> str:
    """`07:05`, or `07:05:30`. Hours go on past 24."""
    whole_s = round(time_s)
    text = f"{whole_s // 3600:02}:{whole_s % 3600 // 60:02}"
    return f"{text}:{whole_s % 60:02}" if seconds else text
