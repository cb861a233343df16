rule channel:
    input:
        inputs("channel"),
    output:
        table("channel"),
    log:
        in_scenario("logs/channel.log"),
    conda:
        ENVIRONMENT
    params:
        plan=PLAN.file,
    shell:
        COMMAND


rule pulse:
    input:
        inputs("pulse"),
    output:
        table("pulse"),
    log:
        in_scenario("logs/pulse.log"),
    conda:
        ENVIRONMENT
    params:
        plan=PLAN.file,
    shell:
        COMMAND
