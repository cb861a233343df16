"""The absorbing sphere against the Smoldyn particle simulator.

`pytest -s tests/test_smoldyn.py` prints the figures quoted in docs/channels.md.
"""

import functools
import importlib.util
import math
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

from molrx.channel import AbsorbingSphere

pytestmark = pytest.mark.skipif(
    importlib.util.find_spec("smoldyn") is None, reason="needs the smoldyn extra"
)

MOLECULES = 80_000
STEP_S = 0.002
STEPS_PER_SLOT = 40
SLOTS = 10
STABLE = AbsorbingSphere()
DEGRADING = AbsorbingSphere(degradation_per_s=2.0)

# A right model fails at one seed in a thousand. A wrong one must miss by far more than that.
ACCEPT_ABOVE = 1e-3
REJECT_BELOW = 1e-6

MODEL = """\
dim 3
random_seed 1
boundaries 0 -100 100
boundaries 1 -100 100
boundaries 2 -100 100
boxsize 20
species live spent
difc live {channel.diffusion_um2_s}
reaction decay live -> spent {channel.degradation_per_s}
time_start 0
time_stop {stop}
time_step {step}
start_surface receiver
action live both absorb
panel sph 0 0 0 {channel.radius_um} 10 10
end_surface
mol {molecules} live {channel.distance_um} 0 0
output_files counts.txt
cmd N {every} molcount counts.txt
end_file
"""


@functools.cache
def absorbed_in_smoldyn(channel):
    """Molecules absorbed in each slot. The boundaries have no surface, so they stop nothing."""
    model = MODEL.format(
        channel=channel,
        molecules=MOLECULES,
        step=STEP_S,
        every=STEPS_PER_SLOT,
        stop=(SLOTS * STEPS_PER_SLOT + 0.5) * STEP_S,
    )
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.txt").write_text(model)
        command = [sys.executable, "-m", "smoldyn", "model.txt", "--quit-at-end"]
        done = subprocess.run(
            command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        time, live, spent = np.loadtxt(Path(folder, "counts.txt"), unpack=True)
    np.testing.assert_allclose(time, np.arange(SLOTS + 1) * STEPS_PER_SLOT * STEP_S, atol=1e-9)
    return -np.diff(live + spent)


def as_stepped(channel):
    """The sphere that a simulator with a finite time step sees.

    Smoldyn misses the paths that touch the surface and leave again within one step. To first
    order that moves the surface inwards by -ζ(1/2)/√(2π) = 0.5826 rms steps, which is the mean
    overshoot of a Gaussian random walk. Nothing here is fitted.
    """
    rms_step = math.sqrt(2 * channel.diffusion_um2_s * STEP_S)
    shift = -special.zeta(0.5) / math.sqrt(2 * math.pi) * rms_step
    return replace(channel, radius_um=channel.radius_um - shift)


def goodness_of_fit(simulated, model):
    """The p-value of Pearson's test over the slots and the molecules that were not absorbed."""
    seen = absorbed_in_smoldyn(simulated)
    taps = model.taps(STEPS_PER_SLOT * STEP_S, memory=SLOTS, samples=1).ravel()
    expected = MOLECULES * taps
    fit = stats.chisquare([*seen, MOLECULES - seen.sum()], [*expected, MOLECULES - expected.sum()])
    print(
        f"\nabsorbed {seen.sum():.0f}, expected {expected.sum():.0f}, "
        f"chi-square {fit.statistic:.1f} on {SLOTS} degrees of freedom, p = {fit.pvalue:.2g}"
    )
    return fit.pvalue


@pytest.mark.parametrize("channel", [STABLE, DEGRADING], ids=["stable", "degrading"])
def test_taps_match_smoldyn(channel):
    assert goodness_of_fit(channel, as_stepped(channel)) > ACCEPT_ABOVE


WRONG_MODELS = {
    "time step ignored": (STABLE, STABLE),
    "diffusion 20% high": (STABLE, as_stepped(replace(STABLE, diffusion_um2_s=120))),
    "distance 5% long": (STABLE, as_stepped(replace(STABLE, distance_um=15.75))),
    "degradation ignored": (DEGRADING, as_stepped(STABLE)),
    "degradation 25% high": (DEGRADING, as_stepped(replace(DEGRADING, degradation_per_s=2.5))),
}


@pytest.mark.parametrize("mistake", WRONG_MODELS)
def test_smoldyn_rejects_a_wrong_model(mistake):
    assert goodness_of_fit(*WRONG_MODELS[mistake]) < REJECT_BELOW
