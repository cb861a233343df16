"""Links with several emitters or counters, and their means by the literal sum."""

import itertools

import numpy as np

import molrx

MOSK = [[1, 0], [0, 1]]
DEPLETED = [[0, 0], [0, 1], [1, 1], [1, 0]]
TYPES = [{"diffusion_um2_s": 100}, {"diffusion_um2_s": 60}]


def typed_link(amounts=MOSK, **keys):
    usual = {"symbol_s": 0.25, "memory": 6, "samples": 3, "molecules": 150, "noise": 1}
    usual["molecule_types"] = TYPES
    return molrx.Link.from_channel(
        molrx.AbsorbingSphere(distance_um=10), amounts=amounts, **usual | keys
    )


def random_amounts(rng, emitters):
    """Those of a usual scheme, or else any."""
    levels = rng.choice([2, 4])
    if emitters in (2, 4) and rng.random() < 0.3:
        return rng.permutation(np.eye(emitters))
    if emitters == 2 and rng.random() < 0.4:
        return np.array(DEPLETED)
    grid = np.array(list(itertools.product([0, 0.3, 0.7, 1], repeat=emitters)))
    amounts = rng.permutation(grid)[:levels]
    return np.sort(amounts, axis=0) if emitters == 1 else amounts


def random_link(rng, longest=4, **fixed):
    """Molecule types on any model, or else random taps with crosstalk, of any shape."""
    keys = {"molecules": 10 ** rng.uniform(1.7, 2.7), "noise": rng.uniform(0.5, 3)}
    keys |= {"arrivals": str(rng.choice(["poisson", "poisson", "gaussian"]))}
    keys |= {"lead": int(rng.random() < 0.3)} | fixed
    lead = keys.pop("lead")
    samples, memory = rng.integers(1, 4), rng.integers(2, longest + 1)
    has_types = rng.random() < 0.5
    shapes = [(2, 2), (3, 3)] if has_types else [(2, 2), (1, 3), (2, 1), (4, 4), (2, 3), (3, 2)]
    emitters, counters = shapes[rng.integers(len(shapes))]
    amounts = random_amounts(rng, emitters)
    priors = rng.dirichlet(np.full(len(amounts), 8)) if rng.random() < 0.3 else None
    if not has_types:
        taps = 0.1 * rng.random((emitters, counters, lead + memory, samples)) ** 2
        taps *= 0.5 ** np.abs(np.arange(lead + memory) - lead)[:, None]
        alphabet = molrx.Alphabet(amounts=amounts, priors=priors)
        return molrx.Link(taps, lead=lead, alphabet=alphabet, **keys)
    channel = [
        molrx.AbsorbingSphere(distance_um=10),
        molrx.PassiveSphere(distance_um=10),
        molrx.DriftDiffusion(distance_um=20, drift_um_s=rng.choice([30, 100])),
    ][rng.integers(3)]
    return molrx.Link.from_channel(
        channel,
        molecule_types=[{"diffusion_um2_s": rng.uniform(50, 150)} for _ in range(emitters)],
        symbol_ratio=rng.choice([1, 1.5, 3]),
        samples=samples,
        memory=memory,
        delay_s=0.4 * lead * channel.peak_time,
        amounts=amounts,
        priors=priors,
        **keys,
    )


def means_of(link, amounts):
    """The mean counts (symbols, C·N) of a message that follows silence."""
    amounts = np.reshape(amounts, (len(amounts), -1))
    emitters, counters, rows, samples = link.taps.shape
    means = np.full((len(amounts) + rows, counters, samples), link.noise)
    for emitter, row in np.ndindex(emitters, rows):
        added = link.molecules * amounts[:, emitter, None, None] * link.taps[emitter, :, row]
        means[row : row + len(amounts)] += added
    return means[link.lead :][: len(amounts)].reshape(len(amounts), -1)


def drawn(link, means, rng):
    if link.arrivals == "poisson":
        return rng.poisson(means).astype(float)
    return rng.normal(means, np.sqrt(means))
