localrules:
    tally,


rule tally:
    input:
        shards=lambda w: PLAN.shards(w.scenario, int(w.first)),
    output:
        in_scenario("tallies/{first}.json"),
    log:
        in_scenario("logs/tally-{first}.log"),
    conda:
        ENVIRONMENT
    params:
        simulated=settings("simulate"),
        code=PLAN.code("simulate"),
        bits=lambda w: int(w.first) * scenario_of(w).shard_bits,
    script:
        "../scripts/tally.py"


rule merge:
    input:
        marker=marker("merge"),
        thresholds=in_scenario("thresholds.json"),
        shards=lambda w: PLAN.shards(w.scenario),
    output:
        table("ber"),
    log:
        in_scenario("logs/merge.log"),
    conda:
        ENVIRONMENT
    params:
        settings=settings("merge"),
        simulated=settings("simulate"),
        code=PLAN.code("simulate"),
    script:
        "../scripts/merge.py"
