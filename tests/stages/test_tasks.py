"""Tables from a notebook: its own objects, several cores, progress and interrupts."""

import numpy as np
import pytest

import molrx

LINK = {"symbol_s": 0.5, "samples": 2, "memory": 4, "noise": 1, "molecules": [100, 200, 400]}
LINK |= {"warn_tail": False, "arrivals": "poisson", "max_bits": 1e4, "target_ber": 0.1}
pytestmark = pytest.mark.filterwarnings("ignore::molrx.ModelWarning")


def scenario(*receivers):
    keys = LINK | {"receivers": list(receivers)}
    return molrx.load_config({"scenarios": {"a": keys}}).scenarios["a"]


def above(share):
    return lambda samples, link: samples.sum(axis=1) > share * link.mean_counts.sum()


@pytest.mark.parametrize("name", ["ber", "design", "theory"])
def test_cores_do_not_change_a_table(name):
    both = scenario("ftd", above(1.0))
    alone = molrx.compute_table(both, name)
    assert alone.rows
    assert molrx.compute_table(both, name, cores=2) == alone


def test_functions_of_one_name_stay_apart():
    def errors(*receivers):
        return [row["errors"] for row in molrx.compute_table(scenario(*receivers), "ber").rows]

    both = errors(above(1.0), above(0.1))
    assert both[::2] == errors(above(1.0))
    assert np.all(np.array(both[1::2]) != both[::2])


def test_an_interrupt_keeps_the_finished_rows_and_progress_counts_them(capsys):
    def impatient(samples, link):
        if link.molecules > 300 and interrupts:
            raise KeyboardInterrupt
        return above(1.0)(samples, link)

    study, interrupts = scenario(impatient), False
    whole = molrx.compute_table(study, "ber", progress=True)
    assert "/3" in capsys.readouterr().err
    interrupts = True
    with pytest.raises(KeyboardInterrupt, match="2 rows") as caught:
        molrx.compute_table(study, "ber")
    assert caught.value.table.rows == whole.rows[:2]


def test_simulate_and_decode_packet_take_what_a_config_does():
    link = molrx.Link.from_channel(symbol_s=0.5, memory=4, molecules=300, noise=1)
    built = molrx.build_detector("fstd", link, order=1)
    named = {"detector": "fstd", "order": 1}
    assert molrx.simulate(link, named, 1e4).errors == molrx.simulate(link, built, 1e4).errors
    samples = molrx.transmit(link, np.arange(200) % 3 == 0, rng=0, guard=8)
    first, second = (molrx.decode_packet(link, each, samples, 200) for each in (named, built))
    assert np.array_equal(first, second)
