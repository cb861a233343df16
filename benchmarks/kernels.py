"""The simulator beside plain NumPy and komm, and the cost of exact theory.

./run pip install komm
./run python benchmarks/kernels.py

NUMBA_CPU_NAME=haswell NUMBA_CPU_FEATURES=+avx2,+fma holds Numba to AVX2.
"""

from timing import best_seconds  # isort: skip

import itertools
import subprocess
import sys
from functools import partial

import numba
import numpy as np
from komm._finite_state_machine.trellis import TrellisSection, viterbi
from scipy.signal import oaconvolve

from molrx import (
    FSTD,
    FTD,
    PSP,
    BandedMLSD,
    Beam,
    Link,
    Matched,
    build_detector,
    simulate,
    theory_ber,
    transmit,
)
from molrx.kernels.random import GROUP, fill_group, seed_lanes

BLOCK = 65536


def link_at(memory: int, arrivals: str = "poisson") -> Link:
    return Link.from_channel(symbol_ratio=0.25, memory=memory, molecules=10**8.5, arrivals=arrivals)


def numpy_fstd(link: Link, detector: FSTD, blocks: int) -> float:
    """What a good NumPy user writes, from bits to the BER."""
    rng = np.random.default_rng(0)
    response = link.molecules * link.taps
    bits, errors = rng.integers(0, 2, link.memory), 0
    for _ in range(blocks):
        bits = np.concatenate([bits[1 - link.memory :], rng.integers(0, 2, BLOCK)])
        rates = oaconvolve(bits[None, :].astype(float), response.T, "full", axes=1)
        counts = rng.poisson(rates[:, link.memory - 1 : len(bits)] + link.noise)
        decided = detector.weights @ counts > detector.threshold
        errors += np.count_nonzero(decided != bits[-BLOCK:])
    return errors / (blocks * BLOCK)


@numba.njit
def fill_words(state: np.ndarray, out: np.ndarray) -> None:
    for start in range(0, len(out), GROUP):
        fill_group(state, out[start:])


def raw_bits(blocks: int, words: int) -> None:
    """The floor: one bit, and one 64-bit word for each sample that is read, per symbol."""
    state, out = seed_lanes(np.random.SeedSequence(0)), np.empty(BLOCK // 2, np.uint64)
    generator = np.random.SFC64(0)
    for _ in range(2 * blocks):
        generator.random_raw(len(out) // 64)
        for _ in range(words):
            fill_words(state, out)


def fstd() -> None:
    blocks, short, long = 100, link_at(200), link_at(2000)
    detector, for_long = (build_detector("fstd", link, order=2) for link in (short, long))
    bits = blocks * BLOCK
    tasks = {
        "NumPy pipeline": partial(numpy_fstd, short, detector, blocks),
        "molrx": lambda: simulate(short, [detector], bits, 0)[0].ber,
        "molrx, L = 2,000": lambda: simulate(long, [for_long], bits, 0)[0].ber,
        "raw random bits": partial(raw_bits, blocks, len(detector.reads)),
    }
    times = best_seconds(*tasks.values())
    for (name, task), seconds in zip(tasks.items(), times, strict=True):
        print(f"FSTD m = 2, {name}: {bits / seconds / 1e6:.1f} M symbols/s, BER {task()}")
    print(f"  {times[0] / times[1]:.1f}x NumPy, {times[1] / times[3]:.1f}x the floor's time")
    print(f"  L = 2,000 takes {times[2] / times[1]:.2f}x the time of L = 200")


def numpy_ftd(link: Link, threshold: float, blocks: int) -> float:
    rng, errors = np.random.default_rng(0), 0
    for _ in range(blocks):
        bits = rng.integers(0, 2, BLOCK + link.memory - 1)
        rates = (np.convolve(bits, h, "valid") + link.noise for h in link.molecules * link.taps.T)
        decided = sum(rng.poisson(each) for each in rates) > threshold
        errors += np.count_nonzero(decided != bits[-BLOCK:])
    return errors / (blocks * BLOCK)


def low_counts() -> None:
    """The rate is the mean count of a sample."""
    for samples, memory in itertools.product((1, 5), (5, 20)):
        ratios, blocks = [], 100 // samples
        for rate in (0.1, 1, 10, 100, 1000):
            sizes = {"symbol_ratio": 3, "memory": memory, "samples": samples}
            unit = Link.from_channel(molecules=1, **sizes).mean_counts.mean()
            link = Link.from_channel(molecules=rate / unit, **sizes)
            ftd = FTD(link, samples * rate)
            theirs, ours = best_seconds(
                partial(numpy_ftd, link, ftd.threshold, blocks),
                partial(simulate, link, ftd, blocks * BLOCK, 0),
                repeats=2,
            )
            ratios.append(f"{theirs / ours:.1f}x at {rate}")
        print(f"FTD, N = {samples}, L = {memory}, beside NumPy: {', '.join(ratios)}")


def psp() -> None:
    link = Link.from_channel(symbol_ratio=0.25, memory=200, molecules=1e5)
    samples = transmit(link, np.random.default_rng(0).integers(0, 2, 2**18), rng=0)
    rivals = PSP(link), BandedMLSD(link, window=3)
    ours, banded = best_seconds(*(partial(each.decide, samples) for each in rivals), repeats=3)
    rate = len(samples) / ours / 1e6
    print(f"PSP, 4 states: {rate:.1f} M symbols/s, {ours / banded:.1f}x banded MLSD's time")


def beam() -> None:
    link = Link.from_channel(symbol_ratio=0.25, memory=200, molecules=10**5.06)
    sent, rivals = np.random.default_rng(0).integers(0, 2, 2**20), (Beam(link), PSP(link))
    samples = transmit(link, sent, rng=0)
    ours, theirs = best_seconds(*(partial(each.decide, samples) for each in rivals), repeats=3)
    rates = (np.mean(each.decide(samples) != sent) for each in rivals)
    speed = f"{len(sent) / ours / 1e6:.1f} M symbols/s, {theirs / ours:.2f}x PSP's speed"
    print("beam: {}, at a BER of {:.2g} against {:.2g}".format(speed, *rates))


def trellis(window: int, likelihood: str = "gaussian") -> None:
    link, symbols, states = link_at(200), 2**18, 2 ** (window - 1)
    if likelihood == "poisson":
        link = Link.from_channel(symbol_ratio=2, memory=window, molecules=200)
    sent = np.random.default_rng(0).integers(0, 2, symbols)
    samples = transmit(link, sent, rng=0)
    detector = BandedMLSD(link, 2 * (likelihood == "gaussian"), window, likelihood=likelihood)
    table = detector.branches
    branch = 2 * np.arange(states)[:, None] + np.arange(2)
    section, free = TrellisSection(branch % states, branch, states), np.zeros(states)

    # komm is handed the branch metrics, in the layout and batch size that suit it best.
    metrics = np.empty((symbols, 2 * states))
    for b in range(2 * states):
        if table.poisson:
            metrics[:, b] = table.means[b].sum() - samples @ np.log(table.means[b])
            continue
        white = (samples @ table.operator.T - table.means[b]) @ table.whitening[b].T
        metrics[:, b] = table.log_det[b] + np.sum(white**2, axis=1)
    tasks = []
    for frame in (128, 512, 2048):
        framed = metrics.reshape(-1, frame, 2 * states)
        for layout in (framed, np.asfortranarray(framed)):
            tasks.append(partial(viterbi, [section] * frame, layout, free, free))

    ours, *theirs = best_seconds(partial(detector.decide, samples), *tasks, repeats=3)
    agree = np.mean(tasks[-1]().ravel() == detector.decide(samples))
    print(
        f"{likelihood} MLSD, {states} states: molrx {symbols / ours / 1e6:.1f}, komm "
        f"{symbols / min(theirs) / 1e6:.2f} M symbols/s: {min(theirs) / ours:.1f}x "
        f"({agree:.2%} of decisions agree; komm's frames have free ends)"
    )


_ONE_RUN = """
import time, molrx
link = molrx.Link.from_channel(symbol_ratio=0.25, memory=200, molecules=10**8.5)
detector = molrx.build_detector("fstd", link, order=2)
molrx.simulate(link, [detector], 1e5, 0)
start = time.perf_counter()
molrx.simulate(link, [detector], {}, 0)
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(f"{{time.perf_counter() - start:.2f}} s, peak memory {{int(peak.split()[1]) / 1024:.0f}} MB")
"""


def scaling() -> None:
    for bits in (1e8, 1e9):
        command = [sys.executable, "-c", _ONE_RUN.format(bits)]
        print(f"FSTD, {bits:.0e} bits: {subprocess.check_output(command, text=True)}", end="")


def exact_theory() -> None:
    for memory in (200, 2000, 20000):
        gaussian, poisson = link_at(memory, "gaussian"), link_at(memory)
        times = best_seconds(
            partial(theory_ber, gaussian, FSTD(gaussian, 2)),
            partial(theory_ber, poisson, FSTD(poisson, 2)),
            partial(theory_ber, poisson, Matched(poisson)),
        )
        print(
            "exact BER at the best threshold, L = {}: FSTD {:.1f} ms (Gaussian), {:.1f} ms "
            "(Poisson); matched {:.1f} ms (Poisson)".format(memory, *(1e3 * t for t in times))
        )


if __name__ == "__main__":
    fstd()
    low_counts()
    psp()
    beam()
    for window in (2, 5, 7):
        trellis(window)
    trellis(5, "poisson")
    scaling()
    exact_theory()
