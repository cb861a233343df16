rule sinr:
    input:
        inputs("sinr"),
    output:
        table("sinr"),
    log:
        in_scenario("logs/sinr.log"),
    conda:
        ENVIRONMENT
    params:
        plan=PLAN.file,
    shell:
        COMMAND
