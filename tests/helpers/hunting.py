"""Links drawn at random, for the tests that hunt for faults."""

import os

import numpy as np
import pytest
from scipy import stats

from molrx.scenario.points import points


def seeds(count):
    return pytest.mark.parametrize("seed", range(count * int(os.environ.get("MOLRX_SCALE", 1))))


def draw(seed, folder, **fixed):
    """The keys of a scenario with one link and one mismatch, and the generator."""
    rng = np.random.default_rng(seed)

    def pick(*values):
        return values[rng.integers(len(values))]

    def spread(low, high):
        return float(f"{np.exp(rng.uniform(np.log(low), np.log(high))):.3g}")

    keys = {"samples": pick(1, 1, 2, 3, 5), "memory": pick(1, 2, 3, 4, 6, 9, 30)}
    keys |= {"molecules": spread(10, pick(1e3, 1e4, 1e8))} | fixed
    keys["arrivals"] = keys["theory_arrivals"] = fixed.get("arrivals") or pick(
        "poisson", "poisson", "gaussian"
    )
    keys |= pick({"snr_db": pick(-10, 0, 10, 20, 30, "inf")}, {"noise": pick(0, spread(0.01, 30))})
    keys["channel"] = pick("absorbing_sphere", "passive_sphere", "drift_diffusion", "file")
    keys["symbol_s"], kinds = spread(0.03, 3), ["molecules", "noise"]
    if keys["channel"] == "file":
        size = keys["samples"] * keys["memory"]
        taps = 0.2 * rng.random(size) ** 3 * (rng.random(size) < 0.8) * 0.7 ** np.arange(size)
        taps[rng.integers(min(size, 4))] = 0.21
        (folder / "taps.csv").write_text("h\n" + "\n".join(map(str, taps)) + "\n0\n")
        late = rng.integers(min(size, 4)) * keys["symbol_s"] / keys["samples"]
        keys |= {"taps_file": folder / "taps.csv", "delay_s": pick(0, "auto", late)}
    else:
        keys |= {"distance_um": spread(8, 25), "degradation_per_s": pick(0, spread(0.3, 8))}
        keys |= {"drift_um_s": pick(0, spread(5, 200))} if "drift" in keys["channel"] else {}
        keys["delay_s"] = pick(0, 0, "auto", keys["symbol_s"] * spread(0.05, 2))
        kinds += ["distance", "diffusion", "clock", "clock"]
    return keys | {"mismatch": {pick(*kinds): pick(-0.3, -0.05, 0.05, 0.3)}}, rng


def links_of(scenario):
    every = points(scenario, scenario.arrivals, scenario.log10_molecules)
    return [(point.nominal, point.actual) for point in every]


def plausible(row, ber):
    """Whether a simulated count of errors lies within about five standard errors of a BER."""
    inflation = max(1, (row["ci_high"] - row["ci_low"]) ** 2 * row["bits"] / 4 / 3.84)
    errors, bits = row["errors"] / inflation, round(row["bits"] / inflation)
    tails = stats.binom.cdf(np.ceil(errors), bits, ber), stats.binom.sf(errors - 1, bits, ber)
    return min(tails) > 1e-7 or abs(row["ber"] - ber) < 1.3 * (row["ci_high"] - row["ci_low"])
