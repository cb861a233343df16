import shutil
from pathlib import Path

import numpy as np
import pytest
from editing import FTD, LINK, MLDA, present_plan

from molrx import compute_table


def bits():
    return sum(row["bits"] for row in compute_table(present_plan().scenarios["a"], "ber").rows)


EDITS = {
    "molecules": [[300], [3000, 300], [100, 300, 3000], [1000, 3000]],
    "receivers": [
        [MLDA, FTD | {"label": "total"}],
        [FTD, {"detector": "matd"}, MLDA | {"likelihood": ["gaussian", "poisson"]}],
        [{"detector": "mmse", "uncertainty": [0, 0.1]}, FTD | {"threshold": 40}],
        [FTD],
    ],
    "max_bits": [2e4, 1e5, 1.3e5, 2.4e5],
    "min_errors": [0, 20, 100, 4000],
    "shard_bits": [6e4, 4e4],
    "snr_db": [10, [10, 0]],
    "seed": [2108, [2108, 1]],
    "mismatch": [None, {"clock": 0.3}],
    "delay_s": [0, "auto"],
    "matd_theory": ["auto", "mvn"],
    "matd_threshold": ["best", "clark"],
    "arrivals": ["poisson", "gaussian"],
    "theory_arrivals": ["poisson", "gaussian"],
    "target_ber": [None, 0.2, 0.3],
}


@pytest.mark.parametrize("seed", range(3))
def test_tables_that_grew_by_edits_equal_a_fresh_run_and_undoing_costs_nothing(editor, seed):
    rng, history = np.random.default_rng(seed), [LINK]
    for key in rng.permutation([*EDITS, "molecules", "receivers", "max_bits"])[:9]:
        others = [value for value in EDITS[key] if value != history[-1].get(key)]
        edited = history[-1] | {key: others[rng.integers(len(others))]}
        history.append({key: value for key, value in edited.items() if value is not None})
    for keys in history:
        editor.run(keys)
    for index in rng.permutation(len(history))[:3]:
        assert editor.run(history[index]) == {}


def test_floors_pilots_limits_and_shared_out_work_grow_by_edits_too(editor):
    receivers = [FTD, MLDA | {"pilots": [0, 32], "frame_bits": 25_000}]
    first = LINK | {"receivers": receivers, "molecules": [2e4, 3e3], "ber_floor": 0.2}
    more = {"molecules": [30, 60, 100, 300, 3e3, 2e4], "tables": ["ber", "limit"], "memory": 2}
    for keys in (first, first | {"ber_floor": 0.01}, first | more):
        editor.run(keys)
    assert editor.run(first) == {}


def test_each_edit_computes_just_what_is_missing(editor):
    keys = LINK | {"target_ber": 0.2}
    assert editor.run(keys) == {"theory": 2, "calibration": 4, "requirement": 2, "bits": bits()}
    for change, cells in (
        ({"molecules": [300, 1000, 2e4]}, {"theory": 1, "calibration": 2}),
        ({"receivers": [{"detector": "atd"}, MLDA, FTD]}, {"calibration": 3, "requirement": 1}),
        ({"max_bits": 1.8e5}, {}),
        ({"min_errors": 3000}, {}),
    ):
        before, keys = bits(), keys | change
        assert editor.run(keys) == cells | {"bits": bits() - before}
    for change in (
        {"receivers": [FTD | {"label": "total"}, MLDA]},
        {"molecules": [2e4, 300]},
        {"matd_theory": "mvn", "matd_threshold": "clark", "title": "New"},
        {"min_errors": 100},
    ):
        keys |= change
        assert editor.run(keys) == {}


def test_deleting_the_store_computes_everything_afresh(editor):
    first = editor.run(LINK)
    shutil.rmtree("results/a/work")
    assert editor.run(LINK) == first


def test_work_is_saved_while_a_job_goes_on(editor, monkeypatch):
    monkeypatch.setattr("molrx.store.work.SAVE_SECONDS", 0)
    editor.run(LINK | {"tables": "theory"})
    assert len(list(Path("results/a/work/theory").iterdir())) == 2  # a pack for each cell
