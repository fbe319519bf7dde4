"""Numbers and times as pages write them."""


def number(value: float, decimals: int = 1) -> str:
    return f"{value:,.{decimals}f}"


def signed(value: float, decimals: int = 1) -> str:
    return f"{value:+,.{decimals}f}".replace("-", "\N{MINUS SIGN}")


def plural(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def minute(iso_time: str) -> str:
    return iso_time[:16].replace("T", " ")
