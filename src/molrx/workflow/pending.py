"""Which of a scenario's work is missing, and the jobs that would do it."""

from collections.abc import Iterable
from pathlib import Path

from molrx._util.syntax import digest
from molrx.scenario.settings import Scenario
from molrx.stages.registry import WORK
from molrx.stages.shards import added, count_shard, no_counts
from molrx.stages.stopping import Stopping, shards_before
from molrx.workflow.cache import WorkCache, cells_of
from molrx.workflow.job import MOST_PARTS, Job, share
from molrx.workflow.packs import packs_in


class PendingWork:
    """`cells` and `shards` add to `jobs`, and return all the packs that a table is made from."""

    def __init__(self, scenario: Scenario, codes: dict[str, str], results: str) -> None:
        self.scenario, self.folder = scenario, f"{results}/{scenario.name}"
        packs = [path for stage in WORK for path in packs_in(f"{self.folder}/work/{stage}")]
        self.cache = WorkCache(scenario, codes, packs)
        self.jobs: list[Job] = []

    def cells(self, stage: str) -> list[str]:
        """Share out the missing cells of one kind among a few jobs, however many there are."""
        missing = {self.cache.key(stage, cell): cell for cell in self.cache.missing(stage)}
        used = sorted(self.cache.index(stage).used)
        parts = min(-(-len(missing) // cells_of(stage).per_job), MOST_PARTS)
        packs = []
        for part in range(parts):
            # A cell's text has the fields that its key leaves out, too.
            own = sorted((key, repr(missing[key])) for key in share(list(missing), part, parts))
            packs.append(self._pack(stage, f"{part}-" * (parts > 1), used, own, part=(part, parts)))
        return used + packs

    def shards(self) -> list[str]:
        """Replay each shard from the cache, and add a job for it if any segment is missing."""
        scenario, cache = self.scenario, self.cache
        thresholds, packs = self.cells("thresholds"), list[str]()
        rule = Stopping.of(scenario)
        what, total = self._simulation_digest(rule), no_counts(cache.cells)
        earlier, before, tally = total, list[str](), list[str]()
        for shard in range(scenario.shards):
            wave = shards_before(shard, scenario.min_errors)
            if wave == shard:
                earlier, before, tally = total, list(packs), []
            bits, index = scenario.bits_of_shard(shard), cache.index("simulate", shard)
            own = count_shard(cache.cells, rule, shard, bits, earlier, cache.counter())
            total = added(total, own)
            if all(map(all, own)):
                packs += sorted(index.used)
                continue
            for key in cache.count_keys.values():  # these may fit once the calibrations are known
                index.values(key)
            if wave and not tally:
                tally = [self._pack("tally", f"{wave}-", thresholds + before, what)]
            used = sorted(index.used)
            new = self._pack("simulate", f"{shard}-", thresholds + tally + used, what, bits)
            packs += [*used, new]
        return thresholds + packs

    def _simulation_digest(self, rule: Stopping) -> str:
        """A digest of what is to be simulated, whatever the order of points and receivers."""
        cache, listed = self.cache, cells_of("thresholds").listed(self.scenario)
        calibrations = sorted(cache.key("thresholds", cell) for cell in listed)
        rows = [sorted(cache.count_keys[cell] for cell in row) for row in cache.cells]
        sweeps = sorted([rows[number] for number in sweep] for sweep in rule.sweeps)
        stopping = rule._replace(sweeps=()), sweeps, self.scenario.shard_bits
        return digest(sorted(rows), calibrations, stopping)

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
