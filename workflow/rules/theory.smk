rule theory:
    input:
        inputs("theory"),
    output:
        in_scenario("work/theory/{pack}.json"),
    log:
        in_scenario("logs/theory-{pack}.log"),
    wildcard_constraints:
        pack=PLAN.missing("theory"),
    conda:
        ENVIRONMENT
    params:
        plan=PLAN.file,
    shell:
        COMMAND


rule design:
    input:
        inputs("design"),
    output:
        in_scenario("work/design/{pack}.json"),
    log:
        in_scenario("logs/design-{pack}.log"),
    wildcard_constraints:
        pack=PLAN.missing("design"),
    priority: 1  # long jobs start first
    conda:
        ENVIRONMENT
    params:
        plan=PLAN.file,
    shell:
        COMMAND
