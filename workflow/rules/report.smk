report: "../report/workflow.rst"


localrules:
    provenance,


rule claims:
    input:
        marker=lambda w: PLAN.product_marker("claims"),
        tables=lambda w: PLAN.product_tables("claims"),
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
        settings=lambda w: PLAN.product_settings("claims"),
    script:
        "../scripts/claims.py"


rule provenance:
    input:
        lambda w: PLAN.tables(w.scenario),
    output:
        in_scenario("run.json"),
    log:
        in_scenario("logs/provenance.log"),
    conda:
        ENVIRONMENT
    params:
        settings=lambda w: scenario_of(w).to_json(),
    script:
        "../scripts/provenance.py"
