"""Splitting beside exact theory, long counts and the limit, and its speed beside counting's.

./run python benchmarks/splitting.py linear | memory | beam | speed [first seed] [links]
"""

import timing  # noqa: F401  isort: skip

import math
import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

import molrx
from molrx import Detector, Estimate, Link
from molrx.simulation.bursts import burst_size

COUNTING_SECONDS = (30, 180)  # that a long count may take, and its second try if that is too rough
WANTED_BURSTS = 400  # of a long count


def paper_link(log10_molecules: float) -> Link:
    return Link.from_channel(symbol_ratio=0.25, memory=200, molecules=10**log10_molecules)


def random_link(rng: np.random.Generator, memories: list[int], alphabets: list[dict]) -> Link:
    """A link with one molecule. Its background is fixed, or else grows with M as at 10 dB."""
    channel = [
        molrx.AbsorbingSphere(distance_um=rng.choice([10, 15, 20])),
        molrx.PassiveSphere(distance_um=rng.choice([10, 15]), degradation_per_s=rng.choice([0, 2])),
        molrx.DriftDiffusion(distance_um=30, drift_um_s=rng.choice([30, 80, 300])),
    ][rng.integers(3)]
    background = [{"snr_db": 10}, {"noise": 0}, {"noise": 0.05}, {"noise": 5}][rng.integers(4)]
    return Link.from_channel(
        channel,
        molecules=1,
        symbol_ratio=rng.choice([0.25, 0.5, 1, 2, 4]),
        samples=rng.choice([1, 2, 5, 8]),
        memory=rng.choice(memories),
        delay_s="auto" if rng.random() < 0.25 else 0,
        arrivals="gaussian" if rng.random() < 0.2 else "poisson",
        **background,
        **alphabets[rng.integers(len(alphabets))],
    )


def scaled(unit: Link, log10_molecules: float) -> Link:
    molecules = 10**log10_molecules
    grows = unit.noise not in (0, 0.05, 5)
    return replace(unit, molecules=molecules, noise=unit.noise * (molecules if grows else 1))


def where_it_falls(ber_at: Callable[[float], float], target: float, steps: int) -> float:
    """By bisection, the place from 0 to 13, such as log10 M, at which the BER is the target."""
    low, high = 0.0, 13.0
    for _ in range(steps):
        middle = (low + high) / 2
        low, high = (middle, high) if ber_at(middle) > target else (low, middle)
    return high


def split(link: Link, detector: Detector, seed: int) -> tuple[Estimate, float]:
    """The BER by splitting, after a count that is too short to matter, and the CPU seconds."""
    start = time.process_time()
    found = molrx.simulate(link, detector, 1e4, seed=seed, estimator="splitting")
    return found, time.process_time() - start


def half_width(found: Estimate) -> float:
    return (found.ci_high - found.ci_low) / 2 / found.ber if found.ber else math.inf


def describe(link: Link, found: Estimate) -> str:
    channel = type(link.sampling.channel).__name__
    size = f"L {link.memory}, N {link.samples}, lead {link.lead}, M {link.molecules:.2g}"
    interval = f"{found.ber:.2e} ({found.ci_low:.2e} to {found.ci_high:.2e}) {found.cause}"
    return f"{channel}, {size}, {link.alphabet.name}, {link.arrivals}: {interval}"


def exact_ber(link_at: Callable[[float], Link], name: str, options: dict, place: float) -> float:
    """It is 0 where theory gives only a bound, so that no such case is chosen."""
    link = link_at(place)
    found = molrx.theory_ber(link, molrx.build_detector(name, link, **options))
    return 0.0 if found.is_bound else found.ber


def on_floor(channel: molrx.Channel, memory: int, samples: int, place: float) -> Link:
    """A link with so many molecules that ISI alone causes its errors. It slows as `place` rises."""
    keys = {"memory": memory, "samples": samples, "molecules": 1e12}
    return Link.from_channel(channel, symbol_ratio=0.1 * 1.4**place, **keys)


def linear_case(seed: int) -> tuple[str, Link, Detector, float]:
    """A linear detector with an exact BER from 1e-12 to 1e-7. Of four seeds, one gives low counts
    and one an error floor."""
    rng = np.random.default_rng(seed)
    kind = ("any", "low counts", "any", "floor")[seed % 4]
    while True:
        unit = random_link(rng, [5, 20, 60, 200], [{}, {}, {"prob_one": 0.2}, {"levels": 4}])
        name = str(rng.choice(["fstd", "ftd"] if kind == "floor" else ["fstd", "ftd", "matched"]))
        options = {"order": int(rng.integers(min(unit.samples, 4)))} if name == "fstd" else {}
        link_at = partial(scaled, unit)
        if kind == "floor":
            channel = molrx.AbsorbingSphere(distance_um=rng.uniform(10, 20))
            link_at = partial(on_floor, channel, rng.choice([100, 200, 400]), unit.samples)
        elif kind == "low counts" and exact_ber(link_at, name, options, 4) > 1e-7:
            continue
        exact = partial(exact_ber, link_at, name, options)
        if kind == "any" and exact(8) > 1e-3:
            continue
        place = where_it_falls(exact, 10 ** rng.uniform(-12, -7), 12)
        link = link_at(place)
        if 1e-12 <= (ber := exact(place)) <= 1e-7 and (
            kind != "low counts" or link.quiet_count < 5
        ):
            return f"{kind}, {name}", link, molrx.build_detector(name, link, **options), ber


def linear(first: int = 0, links: int = 40) -> None:
    holds, widths, ratios = [], [], []
    for seed in range(first, first + links):
        name, link, detector, exact = linear_case(seed)
        found, seconds = split(link, detector, seed)
        holds.append(found.estimator == "splitting" and found.ci_low <= exact <= found.ci_high)
        widths.append(half_width(found))
        ratios.append(found.ber / exact)
        rest = f"exact {exact:.2e}, {seconds:.0f} s, {holds[-1]}"
        print(f"{seed}: {name}, {describe(link, found)}{rest}")
    print(f"held on {sum(holds)} of {links}; mean ratio {np.mean(ratios):.3f}")
    print(f"half-width: median {np.median(widths):.0%}, most {max(widths):.0%}")


# Each with the lowest BER that a count can check in its time, and the memories of its links.
WITH_MEMORY = [
    ("mlda", {"window": 10}, 1e-6, [10]),
    ("dfe", {"window": 10}, 1e-6, [10, 30]),
    ("psp", {}, 1e-5, [10, 30, 80]),
    ("banded_mlsd", {"window": 3, "tail": "covariance"}, 1e-7, [5, 30, 200]),
    ("mmse", {"window": 4, "tail": "covariance"}, 1e-7, [5, 30, 200]),
    ("beam", {}, 1e-5, [10, 30, 80]),
    ("mlda", {"window": 2}, 1e-7, [5, 30]),
    ("mlda", {"window": 10, "likelihood": "poisson"}, 1e-6, [10]),
    ("psp", {"window": 2}, 1e-5, [10, 30]),
    ("mlsd", {"likelihood": "poisson"}, 1e-6, [5]),
]


def memory_case(seed: int) -> tuple[str, Link, Detector]:
    """A detector with memory, on a link where a short count puts it near a BER of 1e-5 or less."""
    rng = np.random.default_rng(seed)
    name, options, lowest, memories = WITH_MEMORY[seed % len(WITH_MEMORY)]
    alphabets = [{}, {}, {"prob_one": 0.3}] + [{"levels": 4}] * (name in ("mmse", "beam"))
    bursts = name in ("dfe", "psp") or options.get("window") == 10
    while True:
        unit = random_link(rng, memories, alphabets)
        peak = np.argmax(unit.taps.sum(axis=1))
        if bursts and unit.taps[peak + 1 :].sum() < 2 * unit.taps[peak].sum():
            continue  # Bursts need a heavy tail.

        def counted(power: float, bits: float = 1e5, unit: Link = unit) -> float:
            link = scaled(unit, power)
            return molrx.simulate(link, molrx.build_detector(name, link, **options), bits, 100).ber

        if counted(9) > 0:
            continue
        power = where_it_falls(counted, 3e-4, 9)
        link = scaled(unit, power + 0.1)
        burst = burst_size(link, molrx.build_detector(name, link, **options))
        if bursts and not 8 < burst < 300:
            continue  # No count could check longer ones.
        target = min(10 ** rng.uniform(math.log10(lowest), -5) * burst**0.5, 1e-5)
        for _ in range(25):
            if (ber := counted(power, min(5 + burst, 60) / target)) <= target:
                link = scaled(unit, power)
                return f"{name} {options}", link, molrx.build_detector(name, link, **options)
            power += min(0.02 + 0.06 * math.log10(ber / target), 0.1)


def long_count(link: Link, detector: Detector, seed: int) -> Estimate:
    start = time.process_time()
    molrx.simulate(link, detector, 1e7, 0)
    bits_per_second = 1e7 / (time.process_time() - start)
    errors = int(WANTED_BURSTS * min(burst_size(link, detector), 10))
    for seconds in COUNTING_SECONDS:
        count = molrx.simulate(link, detector, seconds * bits_per_second, errors, 10**6 + seed)
        if half_width(count) <= 0.25:
            break
    return count


def memory(first: int = 0, links: int = 30) -> None:
    """A count has an interval too, so the two are also compared within their combined width."""
    holds, agrees, unresolved = [], [], 0
    for seed in range(first, first + links):
        name, link, detector = memory_case(seed)
        found, seconds = split(link, detector, seed)
        count = long_count(link, detector, seed)
        unresolved += found.estimator != "splitting"
        holds.append(found.ci_low <= count.ber <= found.ci_high)
        lower, upper = sorted([found, count], key=lambda each: each.ber)
        allowed = math.hypot(lower.ci_high - lower.ber, upper.ber - upper.ci_low)
        agrees.append(upper.ber - lower.ber <= allowed)
        counted = f"counted {count.ber:.2e} ({count.ci_low:.2e} to {count.ci_high:.2e})"
        rest = f"burst {burst_size(link, detector):.0f}, {seconds:.0f} s, {holds[-1]} {agrees[-1]}"
        print(f"{seed}: {name}, {describe(link, found)}{counted}, {rest}")
    print(f"of {links}: held {sum(holds)}, agreed {sum(agrees)}, unresolved {unresolved}")


def beam(seed: int = 0) -> None:
    for power in (5.22, 5.36, 5.48, 5.57, 5.65, 5.72):
        link = paper_link(power)
        found, seconds = split(link, molrx.Beam(link), seed)
        limit = molrx.limit_ber(link, seed).ber
        ratios = f"{found.ci_low / limit:.2f} to {found.ci_high / limit:.2f} times the limit"
        print(f"{describe(link, found)}{ratios}, {seconds:.0f} s")


def speed(seed: int = 0) -> None:
    """Counting needs (1.96 / h)² bursts for the half-width h that splitting reached. Their size is
    taken as only 2, the least that these detectors' errors have."""
    for link, kind, options in (
        (paper_link(5.61), molrx.Beam, {}),
        (paper_link(10.045), molrx.BandedMLSD, {"order": 3, "window": 2}),
    ):
        detector = kind(link, **options)
        molrx.simulate(link, detector, 1e4)
        found, seconds = split(link, detector, seed)
        times = []
        for bits in (1e6, 2.1e7):  # The difference leaves out what a count does only once.
            start = time.process_time()
            molrx.simulate(link, detector, bits, 0)
            times.append(time.process_time() - start)
        bits_per_second = 2e7 / (times[1] - times[0])
        counting = 2 * (1.96 / half_width(found)) ** 2 / found.ber / bits_per_second
        print(
            f"{kind.__name__}: {found.ber:.2e} ± {half_width(found):.0%} in {seconds:.0f} s. "
            f"Counting at {bits_per_second:.2g} bit/s needs {counting / seconds:.0f} times as long."
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", molrx.ModelWarning)
    sys.stdout.reconfigure(line_buffering=True)
    parts = {part.__name__: part for part in (linear, memory, beam, speed)}
    parts[sys.argv[1]](*map(int, sys.argv[2:]))
