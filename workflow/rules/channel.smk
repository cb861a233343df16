localrules:
    settings,


# A marker is named after a job's settings and code. The old one goes, so that a return to old
# settings counts as a change too.
rule settings:
    output:
        f"{RESULTS}/.markers/{{owner}}/{{stage}}/{{digest}}",
    log:
        f"{RESULTS}/.logs/markers/{{owner}}/{{stage}}/{{digest}}.log",
    conda:
        ENVIRONMENT
    shell:
        'rm -f -- "$(dirname -- {output:q})"/* && touch -- {output:q}'


rule channel:
    input:
        marker=marker("channel"),
    output:
        table("channel"),
    log:
        in_scenario("logs/channel.log"),
    conda:
        ENVIRONMENT
    params:
        settings=settings("channel"),
    script:
        "../scripts/channel.py"


rule pulse:
    input:
        marker=marker("pulse"),
    output:
        table("pulse"),
    log:
        in_scenario("logs/pulse.log"),
    conda:
        ENVIRONMENT
    params:
        settings=settings("pulse"),
    script:
        "../scripts/pulse.py"
