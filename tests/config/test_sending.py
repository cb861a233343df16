"""The keys that say what is sent, and a user's own transmitter by every route."""

import io

import pandas as pd
import pytest
from links import configured, rows_of

import molrx
from molrx import InputError, compute_table
from molrx.commands.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::molrx.ModelWarning")

LINK = {"distance_um": 10, "samples": 1, "memory": 4, "noise": 1, "max_bits": 2e4}
LINK |= {"receivers": ["ftd"], "min_errors": 0}
TIMED = LINK | {"symbol_s": 0.3, "molecules": 150}

OWN = """
import molrx

def topped_up(link):
    own, next_one = link.taps[link.lead :][:2].sum(axis=1)
    return molrx.Transmitter([[0, 1], [0, 1 - next_one / own]], [[0, 1], [0, 1]])

def manchester(link):
    return molrx.Transmitter([[[0, 0.8], [0.8, 0]]], [[0, 0]])

def greedy(link):
    return molrx.Transmitter([[0, min(1, 1000 / link.molecules)]], [[0, 0]])

def fickle(link):
    return molrx.Alphabet(2 if link.taps[0].sum() > 0.2 else 4)

def broken(link):
    return link.tabs

def invalid(link):
    return molrx.Transmitter([[0, 1]], [[0, 3]])
"""


@pytest.fixture
def file(tmp_path):
    (tmp_path / "mine.py").write_text(OWN)
    return tmp_path / "mine.py"


def test_a_function_in_a_file_gets_the_delayed_taps_and_errs_as_its_built_in_twin(file):
    keys = TIMED | {"transmitter_file": file, "delay_s": "auto", "max_bits": 2e5}
    own, twin = rows_of("ber", **keys, transmitter=["topped_up", "power_adjustment_1"])
    assert (own["transmitter"], own["threshold"]) == ("topped_up", twin["threshold"])
    assert own["ci_low"] < twin["ci_high"] and twin["ci_low"] < own["ci_high"]


def test_the_rate_and_the_molecules_count_what_is_really_sent(file):
    keys = {key: value for key, value in LINK.items() if key != "memory"}
    keys |= {"bit_rate": 2, "molecules_per_bit": 100, "memory_s": 1}
    [row] = rows_of("ber", **keys, transmitter="manchester", transmitter_file=file)
    assert (row["symbol_s"], row["memory"], row["peak_molecules"]) == pytest.approx((0.25, 4, 100))
    assert 10 ** row["log10_molecules"] == pytest.approx(125)


def test_an_edit_of_the_file_reruns_its_rows(file, tmp_path):
    def ber():
        scenario = configured(**TIMED, transmitter="manchester", transmitter_file=file)
        return compute_table(scenario, "ber", cache=tmp_path / "cache").rows[0]["ber"]

    before = ber()
    file.write_text(OWN.replace("0.8", "0.1"))
    assert ber() > 1.5 * before


def test_a_file_that_changes_after_the_config_was_read_is_refused(file, tmp_path):
    scenario = configured(**TIMED, transmitter="manchester", transmitter_file=file)
    file.write_text(OWN.replace("0.8", "0.1"))
    with pytest.raises(InputError, match="changed after the config was read"):
        compute_table(scenario, "ber", cache=tmp_path / "cache")


def test_python_can_give_a_function_or_an_object():
    weaker = molrx.Transmitter([[0, 1], [0, 0.5]], [[0, 1], [0, 1]])
    first, second = rows_of("ber", **TIMED, transmitter=[weaker, lambda link: weaker])
    assert (first["transmitter"], second["transmitter"]) == ("Transmitter", "lambda")
    assert first["threshold"] == second["threshold"]


def test_the_command_line_designs_for_uneven_levels(capsys):
    flags = "--symbol-ratio 8 --memory 2 --samples 1 --noise 1 --target-ber 0.02 --max-bits 2e4"
    assert main(["design", *flags.split(), "--amounts", "0,0.3,0.6,0.9"]) == 0
    table = pd.read_csv(io.StringIO(capsys.readouterr().out)).dropna(subset="log10_molecules")
    expected = 0.9 * 10 ** table["log10_molecules"]
    assert len(table) > 3 and table["peak_molecules"].tolist() == pytest.approx(expected.tolist())


def test_a_cap_shortens_the_memory_of_trellis_codes_alone():
    codes = ["trellis_1_12", "trellis_1_8", "trellis_2_2", "convolutional_171_133"]
    config = {"caps": {"trellis_memory": 3}, "scenarios": {"a": TIMED | {"code": codes}}}
    capped = molrx.load_config(config).scenarios["a"].geometry["code"]
    assert capped == ["trellis_1_3", "trellis_2_2", "convolutional_171_133"]


def test_six_levels_have_an_information_rate():
    keys = {key: value for key, value in TIMED.items() if key != "receivers"}
    [row] = rows_of("information", **keys | {"max_bits": 800}, levels=6, tables="information")
    assert 1 < row["low"] <= row["high"] < 2.585


def test_a_channel_may_keep_an_argument_that_is_named_transmitter():
    class Weak(molrx.Channel):
        peak_time = 0.05

        def __init__(self, transmitter):
            self.scale = {"none": 0.5, "point": 1}[transmitter]

        def observed(self, times):
            return self.scale * molrx.PassiveSphere().observed(times)

    options = {"channel": Weak, "channel_options": {"transmitter": ["none", "point"]}}
    rows = rows_of("channel", **options, symbol_s=0.3, memory=1, samples=1, tables="channel")
    assert rows[1]["h"] == pytest.approx(2 * rows[0]["h"])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"transmitter": "missing"}, "has no function 'missing'"),
        ({"transmitter": "greedy"}, "changes with M or the background"),
        ({"transmitter": "broken"}, "broken failed: AttributeError.* line 18"),
        ({"transmitter": "invalid"}, "transmitter: the transmitter invalid: next_states holds 3"),
        ({"transmitter": "manchester", "code": "ppm_4"}, "does not combine with a code"),
        ({"transmitter": "manchester", "tables": "limit"}, "does not support adjusted releases"),
        ({"transmitter": "fickle", "symbol_s": None, "bit_rate": 8}, "`bit_rate` cannot set"),
        ({}, "the key `transmitter` is missing"),
        ({"transmitter": "topped_up", "transmitter_file": None}, "add the `transmitter_file`"),
        ({"transmitter": "none", "levels": 2, "amounts": [0, 0.2, 0.5, 1]}, "4 amounts for 2"),
        ({"transmitter": "none", "priors": 0.5}, "give a list"),
        ({"transmitter": "none", "amounts": [0, 2]}, "amounts: amounts holds 2"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_makes_no_transmitter_is_refused_before_any_job(keys, words, file):
    given = TIMED | {"transmitter_file": file} | keys
    with pytest.raises(InputError, match=words):
        configured(**{key: value for key, value in given.items() if value is not None})
