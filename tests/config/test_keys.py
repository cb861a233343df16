import re

from links import ROOT

from molrx.config import keys


def test_the_config_manual_names_every_key():
    manual = set(re.findall(r"`(\w+)`", (ROOT / "config/README.md").read_text("utf-8")))
    assert {*keys.TOP, *keys.SCENARIO, *keys.RECEIVER, *keys.CAPS} <= manual
