"""Which alphabets and count models a detector, a theory or a table is right for."""

from collections.abc import Collection
from typing import NamedTuple

from molrx.errors import InputError


class Support(NamedTuple):
    """The names of the alphabets and of the count models that are supported."""

    alphabets: Collection[str]
    arrivals: Collection[str]

    def check(self, what: str, alphabet: str, arrivals: str) -> None:
        """This is the one place in which an unsupported model is refused."""
        if alphabet not in self.alphabets:
            known = " or ".join(self.alphabets)
            raise InputError(f"{what} does not support {alphabet}. Use {known}.")
        if arrivals not in self.arrivals:
            known = " or ".join(self.arrivals)
            raise InputError(f"{what} does not support {arrivals} counts. Use {known}.")


# What all that declares nothing else is taken to support. A new model is not added here.
PAPER_MODELS = Support(("on-off keying",), ("poisson", "gaussian"))
