rule theory:
    """The BER of the threshold detectors, by analysis (Eqs. 21 to 27)."""
    input:
        settings=f"{RESULTS}/_settings/{{scenario}}/theory.json",
        taps=f"{RESULTS}/{{scenario}}/channel.csv",
    output:
        table(f"{RESULTS}/{{scenario}}/theory.csv"),
    log:
        f"{RESULTS}/{{scenario}}/logs/theory.log",
    priority: 1
    conda:
        ENVIRONMENT
    threads: lambda wildcards: PLAN.cores_for(wildcards.scenario, "theory")
    params:
        store=f"{RESULTS}/{{scenario}}/work",
    shell:
        PLAN.python(
            "theory.py --settings {input.settings:q} --taps {input.taps:q}"
            " --store {params.store:q} --cores {threads} --output {output:q} --log {log:q}"
        )


rule limit:
    """A lower bound on the BER of any receiver with the same number of samples per symbol."""
    input:
        settings=f"{RESULTS}/_settings/{{scenario}}/limit.json",
        taps=f"{RESULTS}/{{scenario}}/channel.csv",
    output:
        table(f"{RESULTS}/{{scenario}}/limit.csv"),
    log:
        f"{RESULTS}/{{scenario}}/logs/limit.log",
    priority: 1
    conda:
        ENVIRONMENT
    threads: lambda wildcards: PLAN.cores_for(wildcards.scenario, "limit")
    params:
        store=f"{RESULTS}/{{scenario}}/work",
    shell:
        PLAN.python(
            "limit.py --settings {input.settings:q} --taps {input.taps:q} --store {params.store:q}"
            " --cores {threads} --output {output:q} --log {log:q}"
        )


rule rate_bounds:
    """Bounds on the information rate between the symbols and the samples."""
    input:
        settings=f"{RESULTS}/_settings/{{scenario}}/rate_bounds.json",
        taps=f"{RESULTS}/{{scenario}}/channel.csv",
    output:
        table(f"{RESULTS}/{{scenario}}/information.csv"),
    log:
        f"{RESULTS}/{{scenario}}/logs/information.log",
    priority: 1
    conda:
        ENVIRONMENT
    threads: lambda wildcards: PLAN.cores_for(wildcards.scenario, "rate_bounds")
    params:
        store=f"{RESULTS}/{{scenario}}/work",
    shell:
        PLAN.python(
            "rate_bounds.py --settings {input.settings:q} --taps {input.taps:q}"
            " --store {params.store:q} --cores {threads} --output {output:q} --log {log:q}"
        )


rule design:
    """The molecules, or else the rate or the distance, at which a receiver meets the target BER."""
    input:
        settings=f"{RESULTS}/_settings/{{scenario}}/design.json",
        # A search over the rate or the distance computes its own taps at each step.
        taps=branch(PLAN.has_taps, then=f"{RESULTS}/{{scenario}}/channel.csv"),
        wander=branch(PLAN.has_taps, then=f"{RESULTS}/{{scenario}}/wander.npz"),
    output:
        table(f"{RESULTS}/{{scenario}}/design.csv"),
    log:
        f"{RESULTS}/{{scenario}}/logs/design.log",
    priority: 1
    conda:
        ENVIRONMENT
    threads: lambda wildcards: PLAN.cores_for(wildcards.scenario, "design")
    params:
        store=f"{RESULTS}/{{scenario}}/work",
    shell:
        PLAN.python(
            "design.py --settings {input.settings:q} --taps {input.taps:q}"
            " --wander {input.wander:q} --store {params.store:q} --cores {threads}"
            " --output {output:q} --log {log:q}"
        )


for other in OTHER_TABLES:

    rule:
        """A table that was added to the registry with no rule of its own."""
        name:
            other
        input:
            settings=f"{RESULTS}/_settings/{{scenario}}/{other}.json",
            taps=f"{RESULTS}/{{scenario}}/channel.csv",
            wander=f"{RESULTS}/{{scenario}}/wander.npz",
        output:
            table(f"{RESULTS}/{{scenario}}/{other}.csv"),
        log:
            f"{RESULTS}/{{scenario}}/logs/{other}.log",
        conda:
            ENVIRONMENT
        params:
            store=f"{RESULTS}/{{scenario}}/work",
        shell:
            PLAN.python(
                "other_table.py --settings {input.settings:q} --taps {input.taps:q}"
                " --wander {input.wander:q} --store {params.store:q}"
                " --output {output:q} --log {log:q}"
            )
