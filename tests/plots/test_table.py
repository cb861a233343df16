import numpy as np
import pytest
from links import configured
from matplotlib.figure import Figure

import molrx
from molrx import compute_table


@pytest.mark.parametrize("name", ["channel", "sinr", "theory", "ber", "design"])
def test_any_table_can_be_drawn_on_the_callers_axes(name):
    keys = {"symbol_ratio": 2, "memory": 4, "molecules": [300, 900], "target_ber": 0.2}
    keys |= {"noise": 1 if name == "sinr" else [1, 9], "receivers": [{"detector": "fstd"}]}
    table, axes = compute_table(configured(**keys), name), Figure().subplots()
    assert molrx.plot_table(table, axes) is axes and axes.lines
    if name in ("ber", "theory"):
        assert [text.get_text()[-9:] for text in axes.get_legend().texts] == [
            "noise = 1",
            "noise = 9",
        ]
        heights = np.concatenate([np.asarray(line.get_ydata(), float) for line in axes.lines])
        assert table.to_frame()["ber"].isin(heights).all()
        assert (
            "background"
            in molrx.plot_table(table.to_frame(), Figure().subplots(), "noise").get_xlabel()
        )
