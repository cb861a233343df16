import io

import pandas as pd
import pytest
from links import SHORT_LINK, configured

from molrx import InputError
from molrx.commands.cli import main


def test_the_command_needs_no_receivers(tmp_path, capsys):
    path = tmp_path / "link.yaml"
    path.write_text(
        f"scenarios: {{a: {SHORT_LINK | {'molecules': [100, 400], 'warn_tail': False}}}}"
    )
    assert main(["limit", str(path)]) == 0
    table = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert table["ber"].is_monotonic_decreasing and (table["ci_low"] < table["ber"]).all()


def test_the_limit_of_a_wandering_link_is_refused():
    with pytest.raises(InputError, match="does not wander"):
        configured(**SHORT_LINK, molecules=100, tables="limit", wander_noise=0.1)
