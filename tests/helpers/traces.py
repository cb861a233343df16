"""A seeded family of generated testbed traces. The benchmark of `decode` uses it too."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from molrx import decode_trace, read_bits, read_trace

START = 5.0


class Kind(NamedTuple):
    clock: float = 0.0  # by what share symbols are longer than 1 s
    gain: float = 1.0  # the factor by which it changes over the trace
    sign: int = 1
    decay: float = 0.4  # of the pulse, in symbols
    noise: float = 0.03  # of a reading, beside the pulse's height
    drift: float = 0.0  # of the baseline, likewise
    sway: float = 0.0  # of the timing, in symbols
    readings: int = 8  # per symbol
    upset: tuple[int, float, int] = (0, 0.0, 1)  # the bit, the symbols lost, and over how many bits


def drawn(seed):
    """A quarter of the kinds are steady."""
    rng = np.random.default_rng([seed, 1])
    moves = rng.random(4) < [0.8, 0.7, 0.3, 0.3] if seed % 4 else np.zeros(4)
    decay = rng.choice([0.15, 0.4, 1.0, 2.5])
    return Kind(
        moves[0] * rng.uniform(-0.03, 0.03),
        5 ** (moves[1] * rng.uniform(-1, 1)),
        rng.choice([-1, 1]),
        decay,
        rng.choice([0.02, 0.06, 0.15, 0.3]) / max(decay, 1),
        moves[2] * rng.uniform(-1.5, 1.5),
        moves[3] * rng.uniform(0, 0.5),
        rng.choice([4, 8, 20]),
    )


def upset(seed):
    """`drawn`, with a pause of the transmitter or a change of the delay after the training."""
    rng = np.random.default_rng([seed, 2])
    pause, change = (rng.uniform(0.3, 3), 1), (rng.uniform(-1.5, 1.5), int(rng.integers(2, 12)))
    return drawn(seed)._replace(upset=(int(rng.integers(60, 180)), *(pause, change)[seed // 4 % 2]))


def trace(kind, seed=0, count=200):
    """Times, readings and bits. Each pulse has its own height, and the noise is coloured."""
    rng = np.random.default_rng(seed)
    bits, share = rng.integers(0, 2, count), np.linspace(0, 1, count)
    arrivals = START + rng.uniform(0.2, 2) + (1 + kind.clock) * np.arange(count)
    arrivals += kind.sway * np.sin(np.arange(count) / rng.uniform(20, 40))
    arrivals += kind.upset[1] * np.clip(
        (np.arange(count) - kind.upset[0] + 1) / kind.upset[2], 0, 1
    )
    heights = bits * kind.gain ** (share ** rng.uniform(0.8, 2.5)) * rng.normal(1, 0.03, count)
    time = np.arange(0, arrivals[-1] + 4, 1 / kind.readings)
    rise, opened = kind.decay * rng.uniform(0.2, 0.6), rng.uniform(0.2, 1)

    def pulse(age):
        """A valve that is open for part of a symbol, seen through two lags."""
        on, off = (np.maximum(each, 0) for each in (age, age - opened))
        lags = [lag * (np.exp(-off / lag) - np.exp(-on / lag)) for lag in (kind.decay, rise)]
        return lags[0] - lags[1]

    value, peak = np.zeros(len(time)), pulse(np.linspace(0, 10, 1000)).max()
    for arrival, height in zip(arrivals, heights, strict=True):
        near = slice(*np.searchsorted(time, [arrival, arrival + 40]))
        value[near] += height * pulse(time[near] - arrival) / peak
    white = rng.normal(0, kind.noise, len(time) + 2)
    value += 0.9 * white[2:] + 0.4 * white[1:-1] + 0.2 * white[:-2]
    value += kind.drift * np.sin(time / time[-1] * rng.uniform(1, 4))
    return time, 3 + kind.sign * value, bits


RECORD_START = 6.0


def record(seed=0, symbol_s=0.4, delay_s=0.7, rise_s=0.1, noise=0.05, bits=None, count=100):
    """A flow channel: a preamble, pulses of varying height and timing, and uneven sampling."""
    rng = np.random.default_rng(seed)
    bits = rng.integers(0, 2, count) if bits is None else np.asarray(bits)
    sent = np.concatenate([np.ones(6), bits])
    arrivals = RECORD_START + delay_s + symbol_s * np.arange(-6, len(bits))
    arrivals += rng.normal(0, 0.05 * rise_s, len(sent))
    end = arrivals[-1] + 4 * symbol_s
    time = np.sort(rng.uniform(0, end, int(40 * end / symbol_s)))
    value = rng.normal(0, noise, len(time))
    for arrival, height in zip(arrivals, sent * rng.normal(1, 0.05, len(sent)), strict=True):
        age = np.clip(time - arrival, 0, None) / rise_s
        value += height * age * np.exp(1 - age)
    return time, value, bits


QUICK = {"detectors": ["ftd", "mmse", "psp", "dfe"], "train": 50, "symbol_s": 1, "start_s": START}
FIXED = dict.fromkeys(("timing", "gain", "baseline"), "fixed")


def decode(time, value, bits, **options):
    return decode_trace(time, value, bits=bits, **QUICK | options)


def stored(name):
    """The times, readings and bits of a synthetic trace in tests/reference/traces."""
    folder = Path(__file__).parents[1] / "reference" / "traces"
    return *read_trace(folder / f"{name}.csv"), read_bits(folder / f"{name}.bits")


SLOW_START = 20.0


def slow_pulses(bits, seed=0, noise=0.07):
    """Pulses of height 1 that peak 2 s after SLOW_START + k and overlap heavily."""
    rng = np.random.default_rng(seed)
    time = np.arange(0, SLOW_START + len(bits) + 20, 1 / 6)
    age = time[:, None] - SLOW_START - np.arange(len(bits))
    rise = np.clip(age, 0, None) / 2
    pulse = rise * np.exp(1 - rise)
    return time, pulse @ bits + rng.normal(0, noise, len(time))


def mostly_alternating(seed, count=430):
    """Chips that alternate, but for one repeat in about thirty."""
    changes = np.random.default_rng(seed).random(count) > 1 / 30
    return np.cumsum(changes) % 2
