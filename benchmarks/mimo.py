"""Several emitters and counters: the speed, the memory, and whether the derivative helps.

./run python benchmarks/mimo.py speed | memory | derivative
"""

import timing  # isort: skip

import resource
import sys
import time
import warnings

import numpy as np
from scipy.signal import oaconvolve

import molrx

MOSK = [[1, 0], [0, 1]]
TYPES = [{"diffusion_um2_s": 100}, {"diffusion_um2_s": 60}]


def plain_ber(link: molrx.Link, bits: int, block: int = 2**16) -> float:
    """MoSK with the maximum count decoder, by the faster of two convolutions."""
    rng = np.random.default_rng(0)
    convolve = np.convolve if link.memory < 150 else oaconvolve
    errors = 0
    for _ in range(bits // block):
        sent = rng.integers(0, 2, block + link.memory - 1)
        totals = np.zeros((2, block))
        for emitter in (0, 1):
            released = link.molecules * (sent == emitter)
            for taps in link.taps[emitter, emitter].T:
                totals[emitter] += rng.poisson(link.noise + convolve(released, taps, "valid"))
        errors += np.count_nonzero((totals[1] > totals[0]) != sent[link.memory - 1 :])
    return float(errors / bits)


def speed(bits: int = 2**21) -> None:
    links = {
        "the paper's link": {"symbol_ratio": 0.5, "memory": 100, "molecules": 1e6},
        "few molecules": {"symbol_s": 1, "memory": 20, "molecules": 200, "samples": 1, "noise": 1},
    }
    for name, keys in links.items():
        link = molrx.Link.from_channel(**keys, molecule_types=TYPES, amounts=MOSK)
        found = {}

        def ours(link: molrx.Link = link, found: dict[str, float] = found) -> None:
            found["molrx"] = molrx.simulate(link, "max_count", bits, 0).ber

        def plain(link: molrx.Link = link, found: dict[str, float] = found) -> None:
            found["NumPy"] = plain_ber(link, bits)

        our_seconds, plain_seconds = timing.best_seconds(ours, plain, repeats=3)
        print(f"{name}: {plain_seconds / our_seconds:.1f} times as fast, with BERs of {found}")


def memory(emitters: int = 8, bits: int = 100_000) -> None:
    """Index modulation on a ring. The taps are synthetic: crosstalk is a farther sphere's pulse."""
    steps = np.abs(np.arange(emitters)[:, None] - np.arange(emitters))
    distances = 10.0 + 2 * np.minimum(steps, emitters - steps)
    taps = [
        [molrx.AbsorbingSphere(distance_um=r).taps(0.1, 20, 5) for r in row] for row in distances
    ]
    alphabet = molrx.Alphabet(amounts=np.eye(emitters))
    for molecules in (20, 600, 2000):
        link = molrx.Link(np.array(taps) / emitters * 2, molecules, 0.2, alphabet=alphabet)
        start = time.process_time()
        beam, baseline = molrx.simulate(link, ["beam", "max_count"], bits, 0)
        seconds = time.process_time() - start
        megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(
            f"M = {molecules}: beam {beam.ber:.2g}, max_count {baseline.ber:.2g}, limit "
            f"{molrx.limit_ber(link, precision=0.05).ber:.2g}; {seconds:.1f} s, {megabytes:.0f} MB"
        )


def derivative() -> None:
    for symbol_ratio, length in ((0.25, 200), (0.5, 100), (2, 25)):
        for power in (3, 5, 7, 9):
            link = molrx.Link.from_channel(
                symbol_ratio=symbol_ratio,
                memory=length,
                molecules=10**power,
                molecule_types=[{}, {}],
                amounts=MOSK,
            )
            orders = [molrx.MaxCount(link, order) for order in range(4)]
            rates = [f"{each.ber:.2g}" for each in molrx.simulate(link, orders, 1e7, 2000)]
            print(f"Sr {symbol_ratio}, log10 M {power}, by order: {', '.join(rates)}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", molrx.ModelWarning)
    sys.stdout.reconfigure(line_buffering=True)
    {"speed": speed, "memory": memory, "derivative": derivative}[sys.argv[1]]()
