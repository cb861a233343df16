"""A call that fitted a release's signature still fits, and base classes claim no new names."""

import functools
import inspect

import pytest
from links import EASY, ROOT

import molrx

LINES = (ROOT / "tests/released/signatures.txt").read_text().splitlines()
RELEASES = ["c9c7798", "e8391a5", "9f9bd9b"]
POSITIONAL = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)


def released(release):
    """The signature of each name in that release, or None for a name that is not called."""
    found = {}
    for line in LINES:
        if line.startswith(release):
            name, _, arguments = line.removeprefix(f"{release} ").partition("(")
            function = eval(f"lambda {arguments[:-1]}: None") if arguments else None
            found[name] = function and inspect.signature(function)
    return found


def today(name):
    return functools.reduce(getattr, name.split("."), molrx)


def faults(then, now):
    """The ways in which a call that fitted `then` fails, or means something else, under `now`."""
    named = [p for p in then.parameters.values() if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    for given in named, [each for each in named if each.default is each.empty]:
        placed = [each.name for each in given if each.kind == each.POSITIONAL_ONLY]
        try:
            now.bind(*placed, **{each.name: 0 for each in given if each.name not in placed})
        except TypeError as error:
            yield str(error)
    before = [each.name for each in named if each.kind in POSITIONAL]
    after = [each.name for each in now.parameters.values() if each.kind in POSITIONAL]
    # Releases gave the one argument of `restore` two names.
    if after[: len(before)] != before and before != ["self", "saved"]:
        yield f"the order {before} is now {after}"
    open_ends = {p.kind for p in then.parameters.values() if p not in named}
    if not open_ends <= {each.kind for each in now.parameters.values()}:
        yield "it no longer takes further arguments"


@pytest.mark.parametrize("release", RELEASES)
def test_every_released_call_still_fits(release):
    for name, then in released(release).items():
        found = today(name)
        assert then is None or not list(faults(then, inspect.signature(found))), name


def test_the_defaults_are_those_of_the_latest_release():
    for name, then in released(RELEASES[-1]).items():
        for old in then.parameters.values() if then else ():
            if old.default not in (old.empty, ...):
                assert inspect.signature(today(name)).parameters[old.name].default == old.default


@pytest.mark.parametrize("name", ["Detector", "Stream", "Channel"])
def test_a_class_that_users_extend_has_no_new_public_member(name):
    members = {f"{name}.{member}" for member in dir(today(name)) if not member.startswith("_")}
    assert members <= set(released(RELEASES[-1]))


def test_a_theory_is_a_bound_if_its_method_says_so():
    assert molrx.Theory(1.0, 1e-9, "upper bound by Chernoff").is_bound
    assert not molrx.Theory(1.0, 1e-9, "inversion").is_bound


@pytest.mark.parametrize(
    ("kind", "adapt", "refits"),
    [(molrx.FTD, True, True), (molrx.FTD, False, False), (molrx.DFE, True, False)],
)
def test_refits_says_whether_a_trained_receiver_fits_afresh(kind, adapt, refits):
    assert molrx.Trained(EASY, kind, 50, adapt=adapt).refits is refits


class Counting:
    training_bits = 1000

    def __init__(self, link):
        self.seen = 0

    def fit(self, samples, bits):
        self.seen = int(samples.sum())

    def decide(self, samples):
        return samples[:, 0] > 0


@pytest.mark.parametrize("argument", ["dumped", "saved"])
def test_restore_takes_its_argument_by_either_released_name(argument):
    first, second = (molrx.LearnedDetector(EASY, Counting) for _ in range(2))
    first.model.seen = -1
    second.restore(**{argument: first.dump()})
    assert second.model.seen == -1
