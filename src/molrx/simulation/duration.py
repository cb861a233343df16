"""How long the counts of fixed releases take to draw, so that hours of work can be announced."""

from molrx.link import Link
from molrx.sources.scatter import seconds_per_symbol

_SET_UP = 300_000  # symbols that a receiver may take for its threshold and its bursts
_ANNOUNCED = 3600  # seconds


def drawing_seconds(link: Link, bits: float, receivers: int) -> float:
    """About the longest that drawing the counts takes, if the receivers share the counted bits."""
    if not link.fixed_release:
        return 0.0
    return seconds_per_symbol(link) * (link.alphabet.symbols_for(int(bits)) + receivers * _SET_UP)


def duration_warning(seconds: float, arrivals: str) -> list[str]:
    if seconds < _ANNOUNCED:
        return []
    hours = float(f"{seconds / 3600:.2g}")
    return [
        f"drawing the {arrivals} counts can take about {hours:,g} CPU hours, or less where errors "
        "are common. To shorten that, lower `max_bits`, M or `memory`."
    ]
