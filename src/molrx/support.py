"""Which alphabets and count models a detector, a theory or a table is right for."""

from collections.abc import Collection
from typing import NamedTuple

from molrx.errors import InputError
from molrx.transmitter import kinds


class Support(NamedTuple):
    """The names of the alphabets and of the count models that are supported.

    Particles at an absorbing receiver count as multinomial.
    """

    alphabets: Collection[str]
    arrivals: Collection[str]

    def covers(self, alphabet: str, arrivals: str) -> bool:
        return alphabet in self.alphabets and arrivals in self.arrivals

    def check(self, what: str, alphabet: str, arrivals: str) -> None:
        """This is the one place in which an unsupported model is refused."""
        if alphabet == kinds.UNLABELLED_LEVELS and alphabet not in self.alphabets:
            raise InputError(
                f"{what} does not support {alphabet}. Use 2, 4, 8 or 16 levels, so that their "
                "labels are whole, or make only the `information` table."
            )
        if alphabet not in self.alphabets:
            known = " or ".join(self.alphabets)
            raise InputError(f"{what} does not support {alphabet}. Use {known}.")
        if arrivals not in self.arrivals:
            known = " or ".join(self.arrivals)
            raise InputError(f"{what} does not support {arrivals} counts. Use {known}.")


_ON_OFF = (kinds.ON_OFF_KEYING, kinds.PRIORS)
_UNCODED = (*_ON_OFF, kinds.LEVELS, kinds.UNEVEN_LEVELS)
_TWO_SYMBOLS_WITH_MEMORY = (kinds.CODE, kinds.ADJUSTED_RELEASES)
_MIMO = (kinds.MIMO, kinds.MIMO_CODE)
_INDEPENDENT = ("poisson", "gaussian")

PAPER_MODELS = Support((kinds.ON_OFF_KEYING,), _INDEPENDENT)
# Those for which the likelihood of the samples is known, and those with a generating function.
KNOWN_LIKELIHOOD = Support(_UNCODED, _INDEPENDENT)
KNOWN_MGF = Support(_UNCODED, (*_INDEPENDENT, "binomial", "multinomial"))
# A detector is a rule on samples, so a simulation measures it rightly on any counts.
ANY_MODEL = Support(
    (*_UNCODED, *_TWO_SYMBOLS_WITH_MEMORY, kinds.MULTILEVEL_CODE, *_MIMO),
    (*KNOWN_MGF.arrivals, "particles"),
)
# For code that needs a link with one emitter and one counter.
ONE_COUNTER = ANY_MODEL._replace(alphabets=[k for k in ANY_MODEL.alphabets if k not in _MIMO])
# For code that needs a link with more than one of either.
SEVERAL_COUNTERS = Support(_MIMO, _INDEPENDENT)
# For a detector that takes each symbol to release all or nothing.
TWO_LEVELS = ANY_MODEL._replace(alphabets=(*_ON_OFF, kinds.CODE))
# For one that decides between two symbols, whatever they release.
TWO_SYMBOLS = ANY_MODEL._replace(alphabets=(*_ON_OFF, *_TWO_SYMBOLS_WITH_MEMORY))
# For one that numbers the patterns of symbols by their bits, and so needs a power of two of them.
WHOLE_DIGITS = ANY_MODEL._replace(alphabets=(*_UNCODED, *_TWO_SYMBOLS_WITH_MEMORY))
# MLSD and banded MLSD also take several emitters or counters, if the symbols are independent.
TRELLIS_MODELS = WHOLE_DIGITS._replace(alphabets=(*WHOLE_DIGITS.alphabets, kinds.MIMO))
# The limit needs independent symbols and a known likelihood, on any number of emitters.
LIMIT_MODELS = Support((*_UNCODED, kinds.MIMO), _INDEPENDENT)
# These two are for what counts no bits, and so needs no labels.
EVERY_LINK = ANY_MODEL._replace(alphabets=(*ANY_MODEL.alphabets, kinds.UNLABELLED_LEVELS))
INFORMATION_MODELS = Support((*LIMIT_MODELS.alphabets, kinds.UNLABELLED_LEVELS), _INDEPENDENT)
WANDERING_DISTANCE = ONE_COUNTER._replace(arrivals=_INDEPENDENT)

COUNTING, SPLITTING = ESTIMATORS = ("counting", "splitting")
SPLITTING_MODELS = Support(_UNCODED, _INDEPENDENT)


def check_splitting(
    alphabet: str, arrivals: str, has_pilots: bool = False, wanders: bool = False
) -> None:
    """Splitting draws each symbol and each count by itself, in a stream that is in steady state."""
    SPLITTING_MODELS.check("`estimator: splitting`", alphabet, arrivals)
    if has_pilots or wanders:
        what = "a receiver with pilots" if has_pilots else "a link that wanders"
        raise InputError(
            f"`estimator: splitting` does not support {what}, whose errors can all come from a "
            "few rare frames. Use `estimator: counting` for it."
        )
