# Theory, design, and any other work that is cached by point and receiver.
for kind in [each for each in WORK if each not in ("thresholds", "simulate")]:

    rule:
        name:
            kind
        input:
            inputs(kind),
        output:
            in_scenario(f"work/{kind}/{{pack}}.json"),
        log:
            in_scenario(f"logs/{kind}-{{pack}}.log"),
        wildcard_constraints:
            pack=PLAN.missing(kind),
        priority: 1  # long jobs start first
        conda:
            ENVIRONMENT
        params:
            plan=PLAN.file,
        shell:
            COMMAND
