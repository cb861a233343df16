rule thresholds:
    input:
        inputs("thresholds"),
    output:
        in_scenario("work/thresholds/{pack}.json"),
    log:
        in_scenario("logs/thresholds-{pack}.log"),
    wildcard_constraints:
        pack=PLAN.missing("thresholds"),
    priority: 2  # the waves of a simulation wait for each other, so they start first
    conda:
        ENVIRONMENT
    params:
        plan=PLAN.file,
    shell:
        COMMAND


rule simulate:
    input:
        inputs("simulate"),
    output:
        in_scenario("work/simulate/{pack}.json"),
    log:
        in_scenario("logs/simulate-{pack}.log"),
    wildcard_constraints:
        pack=PLAN.missing("simulate"),
    priority: 2
    conda:
        ENVIRONMENT
    params:
        plan=PLAN.file,
    shell:
        COMMAND
