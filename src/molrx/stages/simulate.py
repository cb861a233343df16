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
    """Run every receiver that the `earlier` waves left short of errors or of bursts."""
    every = points(scenario, taps, scenario.arrivals, scenario.log10_molecules, scenario.seeds)
    tally = [[Counts()] * len(scenario.receivers) for _ in every]
    label = f"{scenario.name}: shard {index + 1}"
    with progress(None, label, total=bits * len(every), unit="bit", unit_scale=True) as bar:
        for number, point in enumerate(every):
            before, least = (earlier or tally)[number], scenario.min_errors
            bursts = [fact["burst"] for fact in settled[number]]
            wanted = [i for i, c in enumerate(before) if not c.suffice(least, bursts[i])]
            if not wanted:
                continue
            designed, detectors = point.designed, []
            for i in wanted:
                receiver = replace(scenario.receivers[i], threshold=settled[number][i]["threshold"])
                neighbours = point.neighbours(receiver.uncertainty)
                detectors.append(construct(receiver, designed, neighbours))
            seed = np.random.SeedSequence(point.entropy, spawn_key=(index,))
            bar.n = number * bits
            counts = count_errors(
                point.met,
                detectors,
                bits,
                [least] * len(wanted),
                seed,
                bar.update,
                [bursts[i] for i in wanted],
                [before[i] for i in wanted],
            )
            for i, counted in zip(wanted, counts, strict=True):
                tally[number][i] = counted
    return tally
