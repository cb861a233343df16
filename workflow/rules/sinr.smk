rule sinr:
    """The SINR of FSTD at each listed order."""
    input:
        settings=f"{RESULTS}/_settings/{{scenario}}/sinr.json",
        taps=f"{RESULTS}/{{scenario}}/channel.csv",
    output:
        table(f"{RESULTS}/{{scenario}}/sinr.csv"),
    log:
        f"{RESULTS}/{{scenario}}/logs/sinr.log",
    conda:
        ENVIRONMENT
    shell:
        PLAN.python(
            "sinr.py --settings {input.settings:q} --taps {input.taps:q}"
            " --output {output:q} --log {log:q}"
        )
