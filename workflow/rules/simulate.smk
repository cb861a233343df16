rule thresholds:
    input:
        marker=marker("thresholds"),
        taps=in_scenario("channel.csv"),
    output:
        in_scenario("thresholds.json"),
    log:
        in_scenario("logs/thresholds.log"),
    conda:
        ENVIRONMENT
    params:
        settings=settings("thresholds"),
    script:
        "../scripts/thresholds.py"


rule simulate:
    input:
        marker=marker("simulate"),
        taps=in_scenario("channel.csv"),
        thresholds=in_scenario("thresholds.json"),
        # Not ancient(): with it, Snakemake 9.27 redoes an interrupted tally, then stops early.
        earlier=lambda w: PLAN.earlier(w.scenario, int(w.shard)),
    output:
        in_scenario("shards/{shard}.json"),
    log:
        in_scenario("logs/simulate-{shard}.log"),
    conda:
        ENVIRONMENT
    params:
        settings=settings("simulate"),
        code=PLAN.code("simulate"),
        bits=lambda w: scenario_of(w).bits_of_shard(int(w.shard)),
    script:
        "../scripts/simulate.py"
