"""What loggers write around and between their numbers."""

import datetime

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

from molrx import InputError, read_bits, read_trace

TIME = np.arange(300) / 10
VALUE = np.random.default_rng(0).integers(-50, 900, 300) / 4


def log(folder, line, header="", event=""):
    lines = [header] * bool(header)
    for i, (t, v) in enumerate(zip(TIME, VALUE, strict=True)):
        cells = {"i": i, "t": t, "ms": 100 * i, "v": v, "c": str(v).replace(".", ","), "on": i % 2}
        cells["at"] = f"14:32:{t + 5:06.3f}"
        lines += [event.format(**cells)] * bool(event and i % 25 == 7) + [line.format(**cells)]
    (folder / "log.txt").write_text("\r\n".join(lines), "utf-8")
    return folder / "log.txt"


def assert_read(trace):
    assert trace.time == pytest.approx(TIME)
    assert trace.value == pytest.approx(VALUE)


@pytest.mark.parametrize(
    ("line", "header", "event"),
    [
        ("{at} -> {v}", "", ""),
        ("{at} -> {v},{on}", "14:32:04.900 -> sensor,valve", "{at} -> Spray ON"),
        ("[2026-03-04 {at}] {on}\t{v}", "Starting the logger", "[2026-03-04 {at}] bit 1 sent"),
        ("{at} pH: {v}", "", "{at} pump started"),
        ("{at} - Temp: {c} °C", "", ""),
        ("04-Mar-2026 {at},{v}", "Time,Voltage", ""),
        ("Mar 4 2026 {at};{c}", "", ""),
        ("t={ms} ms A0={v}", "ready", "Sent: 1"),
        ("time:{t},MQ-135:{v},valve:{on}", "", ""),
        ("Time: {t} s | Sensor 1: {v} ppm", "", ""),
        ("{t},{on},{v} ppm", "time,valve,ethanol", "{t},valve opened"),
        ("{ms}ms;{c}%", "", ""),
        ("{t},{v},Trial 1", "time,raw,remark", ""),
        ("04-Mar-2026,{at},5 V,{v}", "Date,Time,Supply,Raw", ""),
        ("{ms},{v}", "millis,raw", "Spray ON"),
        ("{t}\t{v}", "X_Value\tVoltage\tComment", "Samples\t25\nX0\t0.0\nX_Value\tVoltage"),
        *(("{t},{v}", f"elapsed,{name}", "") for name in ("MQ135", "OD600", "470nm", "A600")),
        ("{t},{v}", "Time (s),470", ""),
    ],
)
def test_a_loggers_lines_give_their_times_and_readings(tmp_path, line, header, event):
    trace = read_trace(log(tmp_path, line, header, event))
    assert_read(trace)
    assert ("text between the readings" in " ".join(trace.notes)) == bool(event)


@pytest.mark.parametrize(
    ("line", "header", "cause", "option"),
    [
        ("Sensor Value: {v}", "", "--rate-hz", {"rate_hz": 10}),
        ("{i},{v},", "X,CH1,Start,Increment\nSequence,Volt,0,0.1", "--rate-hz", {"rate_hz": 10}),
        ("{at} -> a={v} b={t}7", "", "--value-column", {"value_column": "a"}),
    ],
)
def test_what_stays_ambiguous_is_refused_with_an_option_that_works(
    tmp_path, line, header, cause, option
):
    with pytest.raises(InputError, match=cause):
        read_trace(log(tmp_path, line, header))
    assert_read(read_trace(tmp_path / "log.txt", **option))


@pytest.mark.parametrize("line", ["Level: {v} mV", "{v} mV"])
def test_a_reading_in_another_unit_is_not_taken_for_text(tmp_path, line):
    path = log(tmp_path, line, event=line.replace("mV", "V"))
    with pytest.raises(InputError, match="line 8"):
        read_trace(path, rate_hz=10)


def test_the_source_names_the_columns_and_the_unit(tmp_path):
    trace = read_trace(log(tmp_path, "{ms},{on},{v}", "time_ms,signal,pH"))
    assert trace.source == (
        "read column 2 ('signal') against column 1 ('time_ms'), in ms. Not read: column 3 ('pH')."
    )


def test_a_workbook_has_durations_cells_beside_its_table_and_a_sheet_of_bits(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Time (min)", "Sensor"])
    for t, v in zip(TIME.tolist(), VALUE.tolist(), strict=True):
        book.active.append([datetime.timedelta(seconds=t), v])
    book.active["D3"], book.active["E3"] = "Mean", 400.2
    book.create_sheet("Bits").append([0, 1, 1, 0] * 6)
    book.save(tmp_path / "run.xlsx")
    assert_read(read_trace(tmp_path / "run.xlsx", sheet=1))
    assert read_bits(tmp_path / "run.xlsx").tolist() == [0, 1, 1, 0] * 6


def test_a_workspace_gives_its_variables_by_name(tmp_path):
    savemat(path := tmp_path / "all.mat", {"tt": TIME, "y": VALUE, "bits": [1, 0, 1], "h": [1, 2]})
    assert_read(read_trace(path, time_column="tt", value_column="y"))
    assert read_bits(path).tolist() == [1, 0, 1]
