"""The beam search beside the limit on random links, and trainings that go wrong.

./run python benchmarks/beam.py [first seed]
"""

import timing  # noqa: F401  isort: skip

import sys
import warnings
from dataclasses import replace

import numpy as np

import molrx
from molrx import Link
from molrx.design.search import least_molecules
from molrx.simulation.effort import effort_on
from molrx.simulation.engine import Run, count_errors

LINKS, TRAININGS = 40, 10_000


def random_link(seed: int) -> tuple[str, Link]:
    """A link with as many molecules as give a limit of 1e-3 or 3e-3, and its name."""
    rng = np.random.default_rng(seed)
    distance, decay = rng.choice([10, 15, 20, 30]), rng.choice([0, 0, 0, 2])
    physics = {"distance_um": distance, "degradation_per_s": decay}
    channel = [
        molrx.AbsorbingSphere(**physics),
        molrx.PassiveSphere(**physics),
        molrx.DriftDiffusion(
            **physics | {"distance_um": 2 * distance}, drift_um_s=rng.choice([30, 80, 300])
        ),
    ][seed % 3]
    keys = {
        "symbol_ratio": rng.choice([0.15, 0.15, 0.2, 0.3, 0.5, 1]),
        "samples": rng.choice([1, 1, 2, 5, 8]),
        "memory": rng.choice([8, 12, 30, 80, 200]),
        "noise": rng.choice([0, 0.5, 5, 50]),
        "delay_s": "auto" if rng.random() < 0.2 else 0,
    }
    unit = Link.from_channel(channel, molecules=1, **keys)
    target = rng.choice([1e-3, 3e-3])
    need = least_molecules(lambda power: replace(unit, molecules=10**power), target, seed, 10)
    name = ", ".join([type(channel).__name__, *(f"{key} {value}" for key, value in keys.items())])
    return name, replace(unit, molecules=10 ** (need.log10_molecules or 10))


def beside_the_limit(first: int) -> None:
    ratios = []
    for seed in range(first, first + LINKS):
        name, link = random_link(seed)
        beam, psp = molrx.simulate(link, [molrx.Beam(link), molrx.PSP(link)], 3e6, 3000, seed)
        limit, cost = molrx.limit_ber(link, seed).ber, effort_on(link, molrx.Beam(link)).cost
        ratios.append((beam.ber / limit, psp.ber / limit))
        found = f"beam {ratios[-1][0]:.2f} at {cost}, PSP {ratios[-1][1]:.1f}"
        print(f"{name}, M {link.molecules:.3g}: {found}")
    for name, own in zip(("beam", "PSP"), np.transpose(ratios), strict=True):
        print(
            f"{name} over the limit: median {np.median(own):.2f}, most {own.max():.2f}; under 1.3 "
            f"on {np.sum(own < 1.3)} and under 2 on {np.sum(own < 2)} of {LINKS}"
        )


def trainings() -> None:
    link = Link.from_channel(symbol_ratio=0.25, memory=200, molecules=1e8)
    for name in ("psp", "beam"):
        for pilots in (256, 64):
            run = Run(molrx.build_detector(name, link, pilots=pilots, frame_bits=300), link, 150)
            [counts] = count_errors([run], range(300 * TRAININGS), np.random.SeedSequence(0))
            frames = f"{counts.batches_hit} of {counts.batches} frames"
            print(f"{name}, {pilots} pilots: {counts.errors} errors, in {frames}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", molrx.ModelWarning)
    beside_the_limit(int(sys.argv[1]) if sys.argv[1:] else 0)
    trainings()
