report: "../report/workflow.rst"


localrules:
    provenance,


rule claims:
    input:
        inputs("claims"),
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
    params:
        plan=PLAN.file,
    shell:
        COMMAND


rule provenance:
    input:
        inputs("provenance"),
    output:
        in_scenario("run.json"),
    log:
        in_scenario("logs/run.log"),
    conda:
        ENVIRONMENT
    params:
        plan=PLAN.file,
    shell:
        COMMAND
