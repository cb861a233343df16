localrules:
    tally,


rule tally:
    input:
        inputs("tally"),
    output:
        in_scenario("work/tally/{pack}.json"),
    log:
        in_scenario("logs/tally-{pack}.log"),
    wildcard_constraints:
        pack=PLAN.missing("tally"),
    priority: 2
    conda:
        ENVIRONMENT
    params:
        plan=PLAN.file,
    shell:
        COMMAND


rule merge:
    input:
        inputs("merge"),
    output:
        table("{table}"),
    log:
        in_scenario("logs/{table}.log"),
    wildcard_constraints:
        table="|".join(name for name in TABLES if name not in OWN_RULES),
    conda:
        ENVIRONMENT
    params:
        plan=PLAN.file,
    shell:
        COMMAND
