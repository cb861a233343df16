"""A decoded trace's pulse, as a taps file for a scenario."""

import numpy as np

from molrx.detectors.estimation.pulse_fit import fit_pulse
from molrx.errors import InputError
from molrx.files.output import to_csv
from molrx.measurement.results import Decoding

_BACKGROUND = 10  # times the signal's mean count, so that the noise hardly depends on the bits


def taps_text(decoding: Decoding) -> str:
    """The taps sum to 1. Comments give the counts at which a scenario is as noisy as the trace."""
    if decoding.steady is None or decoding.track is None or decoding.symbols < 32:
        raise InputError("a pulse cannot be fitted to fewer than 32 bits. Decode a longer message.")
    bits = np.append(decoding.known, decoding.recommended.decisions[len(decoding.known) :])
    rising = decoding.steady / decoding.steady.std() * (-1 if decoding.inverted else 1)
    model = fit_pulse(rising, bits, counts=False)
    colouring = np.linalg.inv(np.asarray(model.whitening))
    pulse, variance = np.maximum(model.rows @ colouring.T, 0), np.mean(np.sum(colouring**2, axis=1))
    levels = pulse.sum(axis=1)
    if not levels.any():
        raise InputError("no pulse was found in the trace, so no taps can be written.")
    pulse = pulse[: np.flatnonzero(levels > 1e-3 * levels.max())[-1] + 1]
    mean = pulse.sum(axis=0).mean() / 2
    per_unit = (_BACKGROUND + 1) * mean / variance
    keys = {
        "samples": pulse.shape[1],
        "arrivals": "poisson",
        "symbol_s": decoding.track.symbol_s,
        "molecules": f"{min(per_unit * pulse.sum(), 1e15):.3g}",
        "noise": f"{min(_BACKGROUND * per_unit * mean, 1e15):.3g}",
    }
    lines = ["A fitted pulse. With these keys, a scenario is about as noisy as the trace:"]
    lines += [f"{key}: {value}" for key, value in keys.items()]
    taps = np.append(pulse, np.zeros(pulse.shape[1])) / pulse.sum()
    rows = ({"n": n, "h": float(f"{h:.6g}")} for n, h in enumerate(taps, start=1))
    return "".join(f"# {line}\n" for line in lines) + to_csv(["n", "h"], rows)
