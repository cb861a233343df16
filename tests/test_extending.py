"""Detectors from known bits, users' detectors, and what one file and one line can add."""

import ast
import inspect
import json
import os
import re
import runpy
import subprocess
import sys
import tomllib
from importlib import metadata

import jsonschema
import numpy as np
import pytest
import yaml
from launcher import Process
from links import paper_link, received
from studies import ROOT, Study

import molrx
from molrx import InputError, check_detector
from molrx.detectors.base import Stream
from molrx.detectors.registry import DETECTORS, trainable

LINK = molrx.Link.from_channel(symbol_ratio=2, memory=6, molecules=3000)


@pytest.mark.parametrize("name", DETECTORS)
def test_every_built_in_detector_conforms(name):
    assert check_detector(molrx.build_detector(name, LINK), LINK) is None


@pytest.mark.parametrize("name", trainable())
def test_a_detector_from_many_pilots_does_about_as_well_as_one_that_knows_the_link(name):
    link = paper_link(1, 2, 3.3, snr_db=-3)  # the noise is mostly background, as the fit assumes
    bits, samples = received(link, 4000)
    told, taught = molrx.build_detector(name, link), DETECTORS[name].from_pilots(samples, bits)
    first, second = molrx.simulate(link, [told, taught], 1e5, 0)
    assert 0.01 < first.ber < 0.45 and second.ber == pytest.approx(first.ber, rel=0.1)


def half(samples, link):
    return samples.sum(axis=1) > link.mean_counts.sum()


def test_simulate_takes_one_detector_or_a_function():
    ftd = molrx.FTD(LINK, LINK.mean_counts.sum())
    assert molrx.simulate(LINK, ftd).errors == molrx.simulate(LINK, [ftd])[0].errors
    assert molrx.simulate(LINK, half, 1e4, 0).errors == molrx.simulate(LINK, ftd, 1e4, 0).errors


def noisy(samples, link):
    return np.random.default_rng().random(len(samples)) > 0.5


def far_sighted(samples, link):
    return samples[:, 0] > np.roll(samples[:, 0], 5000)


class Forgetful(molrx.Detector, Stream):
    samples = 5

    def stream(self):
        return self

    def feed(self, columns):
        return (np.diff(columns[0], prepend=0) > 0).view(np.uint8)


class Scribbler(Forgetful):
    def feed(self, columns):
        columns -= 20
        return (columns[0] > 0).view(np.uint8)


class Short(Forgetful):
    def feed(self, columns):
        return super().feed(columns)[1:]


class Peeking(Forgetful):
    reads = (1,)

    def feed(self, columns):
        return (columns[0] > 5).view(np.uint8)


@pytest.mark.parametrize(
    ("detector", "message"),
    [
        (noisy, "run or built again"),
        (far_sighted, "split into blocks"),
        (Forgetful(), "split into blocks"),
        (Scribbler(), "changes the samples"),
        (Short(), "must return 1 values"),
        (Peeking(), "`reads` leaves out"),
        (lambda samples, link: half(samples, link), "cannot be pickled"),
    ],
)
def test_check_detector_names_the_broken_rule(detector, message):
    check_detector(half)
    with pytest.raises(InputError, match=message):
        check_detector(detector)


LEARNER = """
import pathlib

class Midpoint:
    training_bits = 5000

    def __init__(self, link, row=4):
        self.row = row

    def fit(self, samples, bits):
        with pathlib.Path("fits").open("a") as file:
            file.write(f"{len(bits)}\\n")
        values = samples[:, self.row]
        self.level = (values[bits == 0].mean() + values[bits == 1].mean()) / 2

    def decide(self, samples):
        return samples[:, self.row] > self.level
"""

TRIAL_DETECTOR = """
from molrx.detectors.base import Detector
from molrx.detectors.linear import LinearThreshold
import numpy as np

class Last(LinearThreshold):
    name, title, options = "last", "Last samples", ("count",)

    def __init__(self, link, count=1, threshold=None):
        super().__init__(np.arange(link.samples) >= link.samples - count, threshold)

    @classmethod
    def filter_from(cls, pilots, order):
        return np.eye(pilots.samples.shape[1])[-1]
"""

TRIAL_TABLE = """
from molrx.stages.points import points
from molrx.stages.table import Table

def total_table(scenario):
    every = points(scenario, "poisson", scenario.log10_molecules)
    return Table(["total"], [{"total": round(point.actual.pulse.sum())} for point in every])
"""


def test_a_trial_detector_and_table_need_one_file_and_one_line_and_a_learner_is_fitted_once(
    tmp_path,
):
    study, source = Study(tmp_path), tmp_path / "package/src/molrx"
    (source / "detectors/last.py").write_text(TRIAL_DETECTOR)
    line = '_KINDS = (\n    _import("molrx.detectors.last"),'
    study.replace(source / "detectors/registry.py", "_KINDS = (", line)
    (source / "stages/total.py").write_text(TRIAL_TABLE)
    line = '\nTABLES = {\n    "total": Stage("stages.total", "total_table", command="total"),'
    study.replace(source / "stages/registry.py", "\nTABLES = {", line)
    (tmp_path / "learner.py").write_text(LEARNER)
    listed = [{"detector": "last", "count": [1, 2]}, {"detector": "Midpoint", "file": "learner.py"}]
    keys = {"symbol_ratio": 2, "memory": 6, "molecules": [3000, 6000], "receivers": listed}
    study.configure(a=keys | {"max_bits": 4e4, "shards": 2, "min_errors": 0})
    study.run("--config", "formats=svg")

    found = molrx.read_results(tmp_path / "results")["a/ber"]
    assert found["options"].tolist()[:3] == ["count=1", "count=2", ""]
    assert found["ber"][2] == pytest.approx(found["ber"][0], rel=0.1)
    assert (tmp_path / "fits").read_text() == "5000\n" * 2
    assert "Last samples, count=2 (ours)" in (tmp_path / "figures/a.svg").read_text()
    assert (tmp_path / "results/a/total.csv").read_text().split()[1] == f"{LINK.pulse.sum():.0f}"

    bits, samples = received(paper_link(8, 2, 4), 80)
    np.savetxt(tmp_path / "trace.csv", np.c_[np.arange(400) / 5, samples.ravel()], delimiter=",")
    (tmp_path / "sent.bits").write_text("".join(map(str, bits)))
    command = ["molrx", "decode", "trace.csv"]
    command += ["--symbol-s", "1", "--start-s", "0", "--bits", "sent.bits", "--train", "40"]
    decoding = Process(tmp_path, "from molrx.cli import main; main()", command)
    assert "\nlast,0,40,0," in decoding.output()
    assert decoding.returncode == 0


def test_the_example_network_learns_to_beat_a_threshold():
    pytest.importorskip("sklearn")
    config = molrx.load_config(
        ROOT / "examples/my_network.yaml", {"scenarios": {"my_network": {"molecules": 100}}}
    )
    ftd, mlda, mlsd, network = molrx.compute_table(config.scenarios["my_network"], "ber").rows
    assert mlsd["ci_low"] < network["ber"] < mlda["ber"] < ftd["ber"]


BUILD = runpy.run_path(str(ROOT / "scripts/build-docs"))


@pytest.mark.parametrize("page", BUILD["PAGES"])
def test_generated_pages_are_current(page):
    assert (ROOT / page).read_text("utf-8") == BUILD["PAGES"][page](), "run scripts/build-docs"


def test_the_schema_accepts_our_configs_and_finds_a_wrong_key_or_value():
    validator = jsonschema.Draft202012Validator(json.loads(BUILD["schema"]()))
    for path in [*ROOT.glob("config/*.yaml"), *ROOT.glob("examples/*.yaml")]:
        validator.validate(yaml.safe_load(path.read_text("utf-8")))
    for wrong in ({"max_bit": 5}, {"samples": 0}, {"receivers": [{"tail": "all"}]}):
        assert not validator.is_valid({"scenarios": {"a": wrong}})


@pytest.mark.parametrize(
    "name", sorted(set(molrx.__all__) - {"InputError", "ModelWarning", "Detector"})
)
def test_each_export_describes_its_arguments_and_result(name):
    item = getattr(molrx, name)
    for parameter in inspect.signature(item).parameters:
        assert re.search(rf"^    \**{parameter}: ", inspect.getdoc(item), re.M), parameter
    assert inspect.isclass(item) or re.search("^(Returns|Raises):", inspect.getdoc(item), re.M)


def test_type_checkers_see_the_real_exports_and_loading_stays_lazy(tmp_path):
    (tmp_path / "user.py").write_text("import molrx\nreveal_type(molrx.noise_rate)\nmolrx.Lnik\n")
    command = [sys.executable, "-m", "mypy", "--no-site-packages", "--follow-imports=silent"]
    command += ["--cache-dir", os.devnull, tmp_path / "user.py"]
    environment = os.environ | {"MYPYPATH": str(ROOT / "src")}
    out = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, env=environment).stdout
    assert "snr_db: float) -> float" in out.replace("builtins.", "") and '"Lnik"' in out
    code = "import molrx, sys; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_every_imported_package_is_declared():
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    imported = set()
    for path in ROOT.glob("src/**/*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [node.module] if hasattr(node, "module") else [a.name for a in node.names]
                imported |= {name.partition(".")[0] for name in names}
    owners = metadata.packages_distributions()
    for name in imported - {"molrx", *sys.stdlib_module_names}:
        assert any(line.startswith(owners[name][0].lower().replace("_", "-")) for line in declared)


def test_a_filter_with_no_rule_for_known_bits_is_left_out_of_decoding(monkeypatch):
    class Fixed(molrx.LinearThreshold):
        name = "fixed"

    monkeypatch.setitem(DETECTORS, "fixed", Fixed)
    assert "fixed" not in trainable() and {"ftd", "fstd", "matched"} <= set(trainable())
