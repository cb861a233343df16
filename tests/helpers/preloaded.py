"""What the launcher's processes start with: the libraries, ready for use, but nothing of molrx."""

import gc
import io
from importlib import import_module

import numba
import numpy as np
from matplotlib.figure import Figure
from snakemake.cli import get_argument_parser

gc.set_threshold(50_000)
for name in ("snakemake.report", "smart_open", "tabulate", "scipy.optimize", "seaborn", "pytest"):
    import_module(name)

# Each of these takes far longer the first time.
get_argument_parser()
numba.njit(lambda values: values.sum())(np.ones(1))
Figure((1, 1)).text(0, 0, "BER $10^{-3}$").figure.savefig(io.BytesIO())

gc.freeze()
