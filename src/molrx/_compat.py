"""The module paths and names of earlier releases, which import and unpickle as today's."""

import dataclasses
import sys
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

# Released modules, and today's modules that hold their names. A * stands for the last part of the
# released path. Old=New gives a name that has changed too.
_TABLE = {
    "arrays checks progress syntax": "_util.*",
    "compiled lanes vector_math simulation.random": "kernels.*",
    "cli": "commands.*",
    "config.geometry": "config.tables_of_channel",
    "conformance": "detectors.user.*",
    "crossing": "design.curve Curve=BerCurve",
    "design gauging": "design.search design.probe design.curve Rate=ProbedBer",
    "detectors.branches detectors.metrics": "detectors.search.* arrivals.poisson",
    "detectors.feedback detectors.trellis detectors.viterbi": "detectors.search.*",
    "detectors.construct receivers": "receivers.build tuned=with_best_threshold",
    "detectors.custom": "detectors.user.functions",
    "detectors.following": "detectors.search.feedback_kernels",
    "detectors.pilots measurement.model": "detectors.estimation.pilots Model=FittedModel",
    "detectors.pulse_fit detectors.wiener detectors.window": "detectors.estimation.*",
    "detectors.survivor_step": "detectors.search.survivor_kernel",
    "detectors.survivors": "detectors.search.* detectors.search.survivor_kernel "
    "detectors.search.background",
    "detectors.user_code": "detectors.user.loader receivers.user_files",
    "files.tables": "files.sheets stages.table",
    "learning": "detectors.user.learners detectors.user.entries",
    "measurement.baseline": "measurement.tracking.*",
    "measurement.course": "measurement.tracking.drift_fit Course=DriftFit",
    "measurement.following": "measurement.tracking.drift",
    "measurement.loops": "measurement.tracking.kalman",
    "measurement.receivers measurement.thresholds": "measurement.fitting detectors.linear",
    "packets": "receivers.*",
    "results": "paper.*",
    "scenario": "scenario.settings receivers.settings",
    "simulation.arrivals": "arrivals.quantiles",
    "simulation.listening simulation.run": "simulation.simulate simulation.engine",
    "simulation.rates simulation.replay simulation.sparse simulation.wander": "sources.*",
    "simulation.source": "sources.stream sources.message",
    "simulation.tilted": "theory.importance",
    "stages.advice stages.tail": "stages.warnings stages.warnings.delay stages.warnings.tail",
    "stages.ber": "compute.parts",
    "stages.local workflow.local": "compute.tables",
    "stages.merge": "stages.ber",
    "stages.points": "scenario.*",
    "stages.simulate stages.waves": "stages.shards",
    "stages.thresholds": "stages.calibration",
    "stored workflow.stored": "stages.*",
    "study": "workflow.*",
    "theory.caveat theory.memo": "theory.ber",
    "theory.clark theory.counting": "theory.matd theory.exact",
    "theory.contour theory.mgf theory.spectrum": "theory.inversion.*",
    "theory.inversion": "theory.inversion.ber",
    "transmitter.alphabet": "transmitter.kinds",
    "workflow.cache workflow.kept": "store.work store.code stages.registry",
    "workflow.console workflow.pending workflow.work": "workflow.session",
    "workflow.digests workflow.fingerprint": "store.code",
    "workflow.execute workflow.runtime": "workflow.job workflow.folder _util.progress",
    "workflow.packs workflow.store": "store.packs Store=PackIndex",
    "workflow.server": "workflow.launch",
}
_ROWS = {path: row.split() for paths, row in _TABLE.items() for path in paths.split()}


def homes_of(path: str) -> list[str]:
    """Today's modules for a released path such as "learning", or none if it has not moved."""
    homes = (word for word in _ROWS.get(path, ()) if "=" not in word)
    return [home.replace("*", path.rpartition(".")[2]) for home in homes]


def _released_name(path: str, name: str) -> Any:
    if name == "__all__" or not name.startswith("__"):
        homes = [import_module(f"molrx.{home}") for home in reversed(homes_of(path))]
        names = {key: value for home in homes for key, value in vars(home).items()}
        names |= {old: names[new] for old, _, new in (w.partition("=") for w in _ROWS[path]) if new}
        if name in (names := names | {"__all__": [key for key in names if key[0] != "_"]}):
            return names[name]
    raise AttributeError(f"module 'molrx.{path}' has no attribute {name!r}")


class _ReleasedModule(SourceFileLoader):
    """Finds and loads the modules in the table. Each looks up a name when it is asked for it."""

    @classmethod
    def find_spec(cls, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if not name.startswith("molrx.") or name.removeprefix("molrx.") not in _ROWS:
            return None
        spec = PathFinder.find_spec(name, path) or ModuleSpec(name, None)  # it may now be a package
        spec.loader = cls(name, spec.origin or "")
        return spec

    def exec_module(self, module: ModuleType) -> None:
        if self.path:
            super().exec_module(module)
        path = self.name.removeprefix("molrx.")
        vars(module)["__getattr__"] = lambda name: _released_name(path, name)


def install() -> None:
    sys.meta_path.insert(0, _ReleasedModule)


def load_released_state(item: Any, state: dict[str, Any]) -> None:
    """The `__setstate__` of a class whose attributes have changed since a release pickled it."""
    for field in dataclasses.fields(item) if dataclasses.is_dataclass(item) else ():
        if callable(field.default_factory):
            state.setdefault(field.name, field.default_factory())
    if "doubt" in state:
        state["inverse_gram"] = state.pop("doubt")
    if "method" in state:
        state.setdefault("is_bound", state["method"].startswith("upper bound"))
    if "ber" in state:
        state.setdefault("ser", state["ber"])
    vars(item).update(state)
