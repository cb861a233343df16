report: "../report/workflow.rst"


rule claims:
    """The verdict on each of the paper's claims, from the tables of its scenarios."""
    input:
        settings=f"{RESULTS}/_settings/_paper/claims.json",
        tables=PLAN.tables_for("claims"),
    output:
        report(
            f"{RESULTS}/claims.csv",
            caption="../report/claims.rst",
            category="Claims",
            labels={"table": "claims"},
        ),
    log:
        f"{RESULTS}/.logs/claims.log",
    conda:
        ENVIRONMENT
    shell:
        PLAN.python(
            "claims.py --settings {input.settings:q} --tables {input.tables:q}"
            " --output {output:q} --log {log:q}"
        )


rule provenance:
    """The settings, the code and the package versions behind a scenario's tables."""
    input:
        settings=f"{RESULTS}/_settings/{{scenario}}/provenance.json",
        tables=lambda wildcards: PLAN.tables(wildcards.scenario),
    output:
        f"{RESULTS}/{{scenario}}/run.json",
    log:
        f"{RESULTS}/{{scenario}}/logs/run.log",
    localrule: True
    conda:
        ENVIRONMENT
    shell:
        PLAN.python(
            "provenance.py --settings {input.settings:q} --tables {input.tables:q}"
            " --output {output:q} --log {log:q}"
        )
