import pytest
from editing import own_detector
from links import SHORT_KEYS, configured

from molrx import InputError, load_config


def test_options_read_yes_and_no_as_other_flags_do(tmp_path):
    (tmp_path / "link.yaml").write_bytes(
        "scenarios:\n a: {title: 分子, symbol_ratio: 1, memory: 2, molecules: 9, receivers: [\n"
        "  {detector: own, file: own.py, options: {flag: no, word: 'no'}}]}".encode("gbk")
    )
    own_detector(tmp_path)
    config = load_config(tmp_path / "link.yaml")
    assert config.scenarios["a"].receivers[0].options == {"flag": False, "word": "no"}
    assert "Windows-1252 was assumed" in config.warnings[0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"receivers": [{"detector": "psp", "pilots": 8}]}, "pilots is 8"),
        ({"receivers": [{"detector": "psp", "adapt": True}]}, "Add `pilots`"),
        ({"receivers": [{"detector": "psp", "tracking": 2}]}, "tracking"),
        ({"receivers": [{"detector": "ftd", "pilots": 50, "threshold": 3}]}, "Remove threshold"),
        ({"receivers": [{"detector": "mmse", "pilots": 50, "tail": "mean"}]}, "Remove tail"),
        ({"wander_symbols": 100}, "nothing wanders"),
        ({"wander_distance": 0.25, "distance_um": 8}, "inside the receiver"),
        ({"wander_noise": 0.1, "tables": "theory"}, "does not wander"),
    ],
    ids=str,
)
def test_bad_settings_are_refused_with_the_config(keys, message):
    with pytest.raises(InputError, match=message):
        configured(**SHORT_KEYS | {"receivers": [{"detector": "ftd"}]} | keys)


@pytest.mark.parametrize(("levels", "window"), [(2, 16), (4, 8), (16, 4)])
@pytest.mark.parametrize("receiver", ["mlsd", {"detector": "banded_mlsd", "window": 17}])
def test_the_window_that_a_refusal_advises_is_accepted(receiver, levels, window):
    keys = {"symbol_ratio": 2, "memory": 20, "molecules": 100, "levels": levels}
    with pytest.raises(InputError, match=f"a window of at most {window},"):
        configured(**keys, receivers=[receiver])
    advised = configured(**keys, receivers=[{"detector": "banded_mlsd", "window": window}])
    assert advised.receivers[0].window == window
