"""Numbers and times as pages write them."""


def number(value: float, decimals: int = 1) -> str:
    return f"{value:,.{decimals}f}"


def signed(value: float, decimals: int = 1) -> str:
    return f"{value:+,.{decimals}f}".replace("-", "\N{MINUS SIGN}")


def plural(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def minute(iso_time: str) -> str:
    return iso_time[:16].replace("T", " ")


def clock(time_s: float, *, seconds: bool = False) -> str:
    """`07:05`, or `07:05:30`. Hours go on past 24."""
    whole_s = round(time_s)
    text = f"{whole_s // 3600:02}:{whole_s % 3600 // 60:02}"
    return f"{text}:{whole_s % 60:02}" if seconds else text
