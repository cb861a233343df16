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
            " --shards <(printf '%s\\n' {input.shards:q}) --output {output:q} --log {log:q}"
        )
