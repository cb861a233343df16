"""A user's own transmitter in a scenario: a function of the link, or an object from Python."""

from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from molrx.detectors.user.loader import UserCode, check_unchanged, describe, load_code
from molrx.errors import InputError
from molrx.link import Link
from molrx.scenario.settings import Scenario
from molrx.transmitter.base import Transmitter
from molrx.transmitter.choice import is_built_in, transmitter_for

# M and the background, at which a function is tried. They span the range of any study.
_TRIED_POINTS = ((1e4, 1.0), (1.0, 1e3), (1e12, 1e-3))


@dataclass(frozen=True)
class OwnTransmitter:
    """The function `name` in the file at `path`, or else what Python has `given`."""

    name: str
    digest: str = ""
    path: str = field(default="", compare=False)
    given: Any = field(default=None, compare=False)

    def made_for(self, link: Link) -> Transmitter:
        """The one transmitter for all the points on this link's taps.

        A scenario derives M and the background from the mean release, so the release cannot in turn
        follow from them. A function that depends on them is refused.
        """
        code = load_code(Path(self.path), self.digest) if self.path else None
        function = self._function(code) if code else self.given
        links = [replace(link, molecules=size, noise=noise) for size, noise in _TRIED_POINTS]
        try:
            with code.importing() if code else nullcontext():
                first, *others = [transmitter_for(function, each) for each in links]
        except InputError as error:
            raise InputError(f"the transmitter {self.name}: {error}") from error
        except Exception as error:
            raise InputError(f"the transmitter {self.name} failed: {describe(error)}") from error
        if not all(_send_alike(first, other) for other in others):
            raise InputError(
                f"the transmitter {self.name} changes with M or the background, or from call to "
                "call. Let its amounts follow from the link's taps alone, as shares of M."
            )
        return first

    def _function(self, code: UserCode) -> Any:
        found = vars(code.module).get(self.name)
        if not (callable(found) or isinstance(found, Transmitter)):
            raise InputError(
                f"{self.path} has no function {self.name!r}. Add `def {self.name}(link):`, which "
                "returns a molrx.Transmitter."
            )
        return found


def _send_alike(first: Transmitter, second: Transmitter) -> bool:
    """Whether two transmitters have the same trellis, but for rounding."""
    return all(
        ours.shape == theirs.shape and np.allclose(ours, theirs, rtol=0, atol=1e-9)
        for ours, theirs in zip(first.tree, second.tree, strict=True)
    )


def own_transmitters_of(scenario: Scenario) -> dict[str, OwnTransmitter]:
    return {
        name: OwnTransmitter(
            name,
            scenario.transmitter_digest,
            scenario.transmitter_file if f"transmitter {name}" not in scenario.objects else "",
            scenario.objects.get(f"transmitter {name}"),
        )
        for name in scenario.geometry.get("transmitter", ())
        if "transmitter" not in scenario.channel_options and not is_built_in(name)
    }


def check_transmitter_file(scenario: Scenario) -> None:
    """Refuse to go on if the file is no longer the one that was planned."""
    if path := scenario.transmitter_file:
        check_unchanged(path, load_code(Path(path)).digest, scenario.transmitter_digest)
