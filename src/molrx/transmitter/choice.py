"""The transmitter that the argument or the key `transmitter` stands for."""

from typing import Any

from molrx.errors import InputError
from molrx.transmitter import kinds, power_adjustment
from molrx.transmitter.alphabet import plain_alphabet
from molrx.transmitter.base import Transmitter


def is_power_adjustment(given: Any) -> bool:
    return isinstance(given, str) and bool(power_adjustment.NAME.fullmatch(given.lower()))


def is_none(given: Any) -> bool:
    return given is None or (isinstance(given, str) and given.lower() == "none")


def is_built_in(name: str) -> bool:
    return is_none(name) or is_power_adjustment(name)


def check_combines(given: Any, alphabet: Transmitter) -> None:
    """Refuse levels, priors or a code that the transmitter would pass over."""
    if is_power_adjustment(given):
        power_adjustment.window_of(given)
        if alphabet.name not in (kinds.ON_OFF_KEYING, kinds.PRIORS):
            raise InputError(
                f"{given} adjusts on-off keying, and does not combine with {alphabet.name}. Write "
                "that scheme as a transmitter of your own."
            )
    elif alphabet.name != kinds.ON_OFF_KEYING and alphabet != plain_alphabet(alphabet.emitters):
        other = alphabet.name if alphabet.emitters == 1 else "`amounts`"
        raise InputError(
            f"your own transmitter does not combine with {other}: it sets its levels, "
            "priors and code itself. Remove those."
        )


def transmitter_for(given: Any, link: Any) -> Transmitter:
    """The transmitter of a name, an object or a function, for a `Link` that has none yet."""
    if is_none(given):
        return link.alphabet
    if not (is_power_adjustment(given) or isinstance(given, Transmitter) or callable(given)):
        raise InputError(
            f"there is no transmitter {given!r}. Give a name such as power_adjustment_3, a "
            "Transmitter, or a function of the link that returns one."
        )
    check_combines(given, link.alphabet)
    if is_power_adjustment(given):
        window = power_adjustment.window_of(given)
        counted = link.unit_responses[link.lead :].sum(axis=1)
        return power_adjustment.power_adjustment(window, counted, link.alphabet.priors)
    made = given if isinstance(given, Transmitter) else given(link)
    if not isinstance(made, Transmitter):
        raise InputError(
            f"the transmitter's function returned {made!r}. Return a molrx.Transmitter."
        )
    return made
