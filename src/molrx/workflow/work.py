"""Which of a scenario's work is missing, and the jobs that would do it."""

from collections.abc import Iterable
from pathlib import Path

from molrx.scenario import Scenario
from molrx.stages.registry import WORK
from molrx.stages.simulate import added, count_shard, no_counts
from molrx.stages.stopping import Stopping
from molrx.stages.waves import shards_before
from molrx.syntax import digest
from molrx.workflow.job import MOST_PARTS, Job, share
from molrx.workflow.kept import Kept, cells_of
from molrx.workflow.store import packs_in


class Work:
    """Each method adds to `jobs`, and returns all the packs that the table will be made from."""

    def __init__(self, scenario: Scenario, codes: dict[str, str], results: str) -> None:
        self.scenario, self.folder = scenario, f"{results}/{scenario.name}"
        packs = [path for stage in WORK for path in packs_in(f"{self.folder}/work/{stage}")]
        self.kept = Kept(scenario, codes, packs)
        self.jobs: list[Job] = []

    def cells(self, stage: str) -> list[str]:
        """Slow kinds are shared out among a few jobs, however many cells there are."""
        missing = {self.kept.key(stage, cell): cell for cell in self.kept.missing(stage)}
        used = sorted(self.kept.store(stage).used)
        parts = min(-(-len(missing) // cells_of(stage).per_job), MOST_PARTS)
        packs = []
        for part in range(parts):
            # A cell's text has the fields that its key leaves out, too.
            own = sorted((key, repr(missing[key])) for key in share(list(missing), part, parts))
            packs.append(self._pack(stage, f"{part}-" * (parts > 1), used, own, part=(part, parts)))
        return used + packs

    def shards(self) -> list[str]:
        scenario, kept = self.scenario, self.kept
        thresholds, packs = self.cells("thresholds"), list[str]()
        keys, rule = sorted(kept.count_keys.values()), Stopping.of(scenario)
        tuned = sorted(kept.key("thresholds", c) for c in cells_of("thresholds").listed(scenario))
        rows = [sorted(kept.count_keys[run] for run in row) for row in kept.runs]
        sweeps = sorted([rows[number] for number in sweep] for sweep in rule.sweeps)
        what = digest(keys, tuned, rule._replace(sweeps=()), sweeps, scenario.shard_bits)
        total = no_counts(kept.runs)
        earlier, before, tally = total, list[str](), list[str]()
        for index in range(scenario.shards):
            wave = shards_before(index, scenario.min_errors)
            if wave == index:
                earlier, before, tally = total, list(packs), []
            bits, store = scenario.bits_of_shard(index), kept.store("simulate", index)
            own = count_shard(kept.runs, rule, index, bits, earlier, kept.counter())
            total = added(total, own)
            if all(map(all, own)):
                packs += sorted(store.used)
                continue
            for key in keys:  # what is kept may turn out to fit once the thresholds are known
                store.values(key)
            if wave and not tally:
                tally = [self._pack("tally", f"{wave}-", thresholds + before, what)]
            used = sorted(store.used)
            packs += [
                *used,
                self._pack("simulate", f"{index}-", thresholds + tally + used, what, bits),
            ]
        return thresholds + packs

    def _pack(
        self,
        rule: str,
        prefix: str,
        inputs: Iterable[str],
        *what: object,
        part: tuple[int, int] = (0, 1),
    ) -> str:
        """A pack holds only what its inputs lack, so they are part of its name."""
        inputs = list(inputs)
        name = prefix + digest(self.scenario.name, rule, what, [Path(p).name for p in inputs])
        path = f"{self.folder}/work/{rule}/{name}.json"
        if not Path(path).exists():
            log = f"{self.folder}/logs/{rule}-{name}.log"
            self.jobs.append(Job(rule, self.scenario.name, name, [path], log, inputs, part=part))
        return path
