import numpy as np

from molrx.simulation.counts import Counts
from molrx.simulation.monitor import Monitor
from molrx.simulation.scoring import Scored


def scripted(wrong, **rule):
    monitor, sent = Monitor(warm_up=5, batch=10, **rule), np.zeros(2000, np.uint8)
    decided = sent.copy()
    decided[wrong] = 1
    for start in range(0, 1900, 7):
        if not monitor.done:
            monitor.update(Scored(*[sent[start : start + 7], decided[start : start + 7]] * 2))
    return monitor.counts


def test_the_stopping_rule_on_a_scripted_link():
    wrong = [0, 4, 5, 6, 500, 777, 1007, 1008]
    assert scripted(wrong, max_bits=1003, min_errors=0) == Counts(1003, 5, 101, 4, 10009, 7, 43)
    assert scripted(wrong, max_bits=1500, min_errors=4)[:2] == (780, 4)
    assert scripted(wrong, max_bits=1500, min_errors=1)[:2] == (320, 2)
