rule channel:
    """The channel's coefficients, or taps. wander.npz has those of a distance that wanders."""
    input:
        settings=f"{RESULTS}/_settings/{{scenario}}/channel.json",
    output:
        taps=table(f"{RESULTS}/{{scenario}}/channel.csv"),
        wander=f"{RESULTS}/{{scenario}}/wander.npz",
    log:
        f"{RESULTS}/{{scenario}}/logs/channel.log",
    conda:
        ENVIRONMENT
    shell:
        PLAN.python(
            "channel.py --settings {input.settings:q}"
            " --output {output.taps:q} {output.wander:q} --log {log:q}"
        )


rule pulse:
    """The arrival density and its time derivatives, for Figs. 1 to 3."""
    input:
        settings=f"{RESULTS}/_settings/{{scenario}}/pulse.json",
    output:
        table(f"{RESULTS}/{{scenario}}/pulse.csv"),
    log:
        f"{RESULTS}/{{scenario}}/logs/pulse.log",
    conda:
        ENVIRONMENT
    shell:
        PLAN.python("pulse.py --settings {input.settings:q} --output {output:q} --log {log:q}")
