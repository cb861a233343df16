import dataclasses

import numpy as np
from links import SEED, paper_link

from molrx.sources import replay
from molrx.sources.stream import StreamSource


def test_a_replay_gives_the_draws_past_what_it_keeps(monkeypatch):
    monkeypatch.setattr(replay, "_MOST_NUMBERS", 2**18)
    link = paper_link(samples=2)
    recording = replay.Recording(link, SEED)
    for each in (link, dataclasses.replace(link, molecules=3e7), link):
        sources = recording.replay(each), StreamSource(each, SEED)
        ours, theirs = (source.take(130_000, [1]) for source in sources)
        np.testing.assert_array_equal(ours.sent, theirs.sent)
        np.testing.assert_array_equal(ours.samples[1], theirs.samples[1])
