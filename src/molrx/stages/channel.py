"""`channel.csv`: the taps of every channel of a scenario."""

from collections.abc import Iterator

from molrx.files.output import Row
from molrx.scenario.channels import SampledChannel, channels_of
from molrx.scenario.settings import OFF, Mismatch, Scenario
from molrx.stages.table import Table


def channel_table(scenario: Scenario) -> Table:
    """`time_s` is the end of sample n by the receiver's clock."""
    columns, rows = channel_rows(scenario)
    return Table(columns, list(rows))


def channel_rows(scenario: Scenario) -> tuple[list[str], Iterator[Row]]:
    """The columns of `channel_table`, and its rows one by one: there can be millions."""
    keys = [
        *dict.fromkeys(scenario.swept_geometry + scenario.delay_column + scenario.derived_columns)
    ]
    name, variants, channels = scenario.name, scenario.tap_variants, channels_of(scenario)

    def rows_of(channel: SampledChannel, mismatch: Mismatch | None) -> Iterator[Row]:
        geometry, symbol_s = channel.geometry, channel.symbol_s
        taps = channel.taps(mismatch).ravel()
        fixed = {"scenario": name} | {key: (OFF | geometry)[key] for key in keys}
        if mismatch:
            fixed |= {"mismatch": mismatch[0], "mismatch_by": mismatch[1]}
        samples = geometry["samples"]
        for n, h in enumerate(taps, start=1 + geometry["memory"] * samples - len(taps)):
            yield {**fixed, "n": n, "time_s": symbol_s and n * symbol_s / samples, "h": float(h)}

    rows = (row for each in channels for by in (None, *variants) for row in rows_of(each, by))
    extra = keys + ["mismatch", "mismatch_by"] * bool(variants)
    return ["scenario", "n", "time_s", "h", *extra], rows
