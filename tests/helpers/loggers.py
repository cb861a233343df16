"""One recording, in the forms that loggers and spreadsheets give it."""

import datetime

import h5py
import numpy as np
import openpyxl
from scipy.io import savemat

TIME, VALUE = np.arange(30) / 4, 1.125 + np.arange(30) % 7


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the run"])
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
    book.save(path)


def new_matlab(path, **arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        file.update(arrays)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(126) + b"IM")


def text(lines):
    return lambda path: path.write_text("\n".join(lines), "utf-8")


def stamped(form):
    first = datetime.datetime(2026, 12, 31, 23, 59, 57)
    return [form(first + datetime.timedelta(seconds=t)) for t in TIME]


def logged(form, *header):
    return text([*header, *map("{},{}".format, stamped(form), VALUE)])


PAIRS = [f"{t},{v}" for t, v in zip(TIME, VALUE, strict=True)]
RATE = {"rate_hz": 4}
FORMS = {
    "sheet.xlsx": (lambda p: workbook(p, a=[["Run 3"], ["Time", "pH"], *np.c_[TIME, VALUE]]), {}),
    "chosen.xlsx": (lambda p: workbook(p, a=[TIME], Run=[VALUE]), RATE | {"sheet": "run"}),
    "dates.xlsx": (lambda p: workbook(p, a=zip(stamped(lambda t: t), VALUE, strict=True)), {}),
    "vectors.mat": (
        lambda p: savemat(p, {"y": VALUE, "t": TIME, "fs": 4}, do_compression=True),
        {},
    ),
    "struct.mat": (lambda p: savemat(p, {"run": {"pH": VALUE, "time": TIME, "by": "me"}}), {}),
    "chosen.mat": (lambda p: savemat(p, {"y": VALUE, "b": [1, 0]}), RATE | {"sheet": "y"}),
    "new.mat": (lambda p: new_matlab(p, data=np.array([TIME, VALUE])), {}),
    "rows.npy": (lambda p: np.save(p, [TIME, VALUE]), {}),
    "flat.npy": (lambda p: np.save(p, VALUE.astype("f4")), RATE),
    "fields.npy": (lambda p: np.save(p, np.rec.fromarrays([VALUE, TIME], names="v,t")), {}),
    "column.csv": (text(["level", *(str(v).replace(".", ",") for v in VALUE + 1e-12)]), RATE),
    "row.csv": (text(["A title", ",".join(map(str, VALUE))]), RATE),
    "rows.csv": (text([";".join(map(str, row)) for row in (["v", *VALUE], ["t", *TIME])]), {}),
    "midnight.csv": (logged(lambda t: f"{t:%H:%M:%S.%f}", "Time (h:min:s),level"), {}),
    "iso.csv": (logged(lambda t: t.isoformat() + "+01:00"), {}),
    "american.csv": (logged(lambda t: f"{t:%m/%d/%Y %I:%M:%S.%f %p}", "when,level"), {}),
    "both.csv": (text(["Time (h:min:s),Time,y", *map("{},{}".format, stamped(str), PAIRS)]), {}),
    "footer.csv": (text([*PAIRS, "Mean,4.1", "END", "\ufeff"]), {}),
    "cut.csv": (text(["t,v", *PAIRS, "7.5"]), {}),
}
