import numpy as np
import pytest
from links import SWEEP, rows_of


def test_a_point_does_not_depend_on_the_other_values_of_m():
    molecules = [20, 60, 300, 2000]  # the first two are sparse
    alone = [row for each in molecules for row in rows_of("ber", **SWEEP, molecules=each)]
    assert rows_of("ber", **SWEEP, molecules=molecules) == alone


def test_a_point_does_not_depend_on_the_other_mismatches():
    kinds = {"distance": [-0.2, 0.1], "noise": [0.3], "clock": [0.4, -0.4]}
    keys = SWEEP | {"molecules": [60, 2000], "max_bits": 1e5, "min_errors": 3000}
    keys |= {"receivers": [{"detector": ["fstd", "mlda"]}]}
    alone = rows_of("ber", **keys, mismatch={"noise": 0.3})[:4]
    for kind, shares in kinds.items():
        alone += [row for by in shares for row in rows_of("ber", **keys, mismatch={kind: by})[4:]]
    assert rows_of("ber", **keys, mismatch=kinds) == alone


@pytest.mark.parametrize(
    "receiver", [{"detector": "ftd"}, {"detector": "ftd", "pilots": 16, "frame_bits": 100}]
)
def test_shards_segments_and_frames_have_their_own_draws(receiver):
    keys = {"symbol_ratio": 2, "memory": 4, "molecules": 300, "min_errors": 0, "tables": "ber"}
    keys |= {"receivers": [receiver], "shard_bits": 100 if "pilots" in receiver else 3000}
    for more in ({}, {"shard_bits": 1e6}):
        step = 30_000 if more and "pilots" not in receiver else keys["shard_bits"]
        runs = [
            rows_of("ber", **keys | more, max_bits=step * n)[0]
            for n in (1, 2, 3, 4)[: 2 if step > 1e4 else 4]
        ]
        assert len(set(np.diff([0, *(run["errors"] for run in runs)]))) > 1
