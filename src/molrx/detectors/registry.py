"""The detectors that a config can name."""

from molrx.detectors.atd import ATD
from molrx.detectors.banded_mlsd import BandedMLSD
from molrx.detectors.base import Detector
from molrx.detectors.fstd import FSTD
from molrx.detectors.ftd import FTD
from molrx.detectors.matched import Matched
from molrx.detectors.matd import MaTD
from molrx.detectors.mlda import MLDA
from molrx.detectors.mlsd import MLSD
from molrx.detectors.mmse import MMSE

DETECTORS: dict[str, type[Detector]] = {
    "fstd": FSTD,
    "matd": MaTD,
    "ftd": FTD,
    "atd": ATD,
    "mlda": MLDA,
    "banded_mlsd": BandedMLSD,
    "mmse": MMSE,
    "mlsd": MLSD,
    "matched": Matched,
}
