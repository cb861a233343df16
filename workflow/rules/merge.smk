rule split_ber:
    """With `estimator: splitting`, the BER wherever the shards hold too few errors."""
    input:
        settings=f"{RESULTS}/_settings/{{scenario}}/split_ber.json",
        taps=f"{RESULTS}/{{scenario}}/channel.csv",
        wander=f"{RESULTS}/{{scenario}}/wander.npz",
        thresholds=f"{RESULTS}/{{scenario}}/thresholds.json",
        shards=expand(
            f"{RESULTS}/{{scenario}}/shards/shard-{{shard}}.json",
            shard=PLAN.shards,
            allow_missing=True,
        ),
    output:
        f"{RESULTS}/{{scenario}}/splits.json",
    log:
        f"{RESULTS}/{{scenario}}/logs/splits.log",
    priority: 2
    conda:
        ENVIRONMENT
    threads: lambda wildcards: PLAN.cores_for_splitting(wildcards.scenario)
    params:
        store=f"{RESULTS}/{{scenario}}/work",
    shell:
        PLAN.python(
            "split_ber.py --settings {input.settings:q} --taps {input.taps:q}"
            " --wander {input.wander:q} --thresholds {input.thresholds:q}"
            " --shards <(printf '%s\\n' {input.shards:q}) --store {params.store:q}"
            " --cores {threads} --output {output:q} --log {log:q}"
        )


rule merge:
    """The simulated BER with its 95% interval, from the summed counts of all shards."""
    input:
        settings=f"{RESULTS}/_settings/{{scenario}}/merge.json",
        taps=f"{RESULTS}/{{scenario}}/channel.csv",
        wander=f"{RESULTS}/{{scenario}}/wander.npz",
        thresholds=f"{RESULTS}/{{scenario}}/thresholds.json",
        shards=expand(
            f"{RESULTS}/{{scenario}}/shards/shard-{{shard}}.json",
            shard=PLAN.shards,
            allow_missing=True,
        ),
        splits=PLAN.splits,
    output:
        table(f"{RESULTS}/{{scenario}}/ber.csv"),
    log:
        f"{RESULTS}/{{scenario}}/logs/ber.log",
    conda:
        ENVIRONMENT
    shell:
        # The shards are listed in a pipe, since thousands would not fit on a command line.
        PLAN.python(
            "merge.py --settings {input.settings:q} --taps {input.taps:q}"
            " --wander {input.wander:q} --thresholds {input.thresholds:q}"
            " --shards <(printf '%s\\n' {input.shards:q}) --splits {input.splits:q}"
            " --output {output:q} --log {log:q}"
        )
