"""One shard: the next stretch of bits at every point of a scenario."""

from dataclasses import replace

import numpy as np

from molrx.progress import progress
from molrx.receivers import construct
from molrx.scenario import Scenario
from molrx.simulation.counts import Counts
from molrx.simulation.run import count_errors
from molrx.stages import thresholds
from molrx.stages.channel import TapSets
from molrx.stages.points import points
from molrx.stages.shards import Tally

NEEDS = (*thresholds.NEEDS, "seed", "min_errors", "shard_bits")


def simulate_shard(
    scenario: Scenario,
    taps: TapSets,
    settled: thresholds.Settled,
    index: int,
    bits: int,
    earlier: Tally | None,
) -> Tally:
    """Run every receiver that the `earlier` waves left short of `min_errors`."""
    every = points(scenario, taps, scenario.arrivals, scenario.log10_molecules)
    tally = [[Counts()] * len(scenario.receivers) for _ in every]
    label = f"{scenario.name}: shard {index + 1}"
    with progress(None, label, total=bits * len(every), unit="bit", unit_scale=True) as bar:
        for number, point in enumerate(every):
            lacking = [scenario.min_errors - c.errors for c in (earlier or tally)[number]]
            wanted = [i for i, lack in enumerate(lacking) if lack > 0 or not scenario.min_errors]
            if not wanted:
                continue
            designed, detectors = point.designed, []
            for i in wanted:
                receiver = replace(scenario.receivers[i], threshold=settled[number][i]["threshold"])
                neighbours = point.neighbours(receiver.uncertainty)
                detectors.append(construct(receiver, designed, neighbours))
            seed = np.random.SeedSequence(point.entropy, spawn_key=(index,))
            targets = [lacking[i] for i in wanted]
            bar.n = number * bits
            counts = count_errors(point.met, detectors, bits, targets, seed, bar.update)
            for i, counted in zip(wanted, counts, strict=True):
                tally[number][i] = counted
    return tally
