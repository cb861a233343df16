rule sinr:
    input:
        marker=marker("sinr"),
        taps=in_scenario("channel.csv"),
    output:
        table("sinr"),
    log:
        in_scenario("logs/sinr.log"),
    conda:
        ENVIRONMENT
    params:
        settings=settings("sinr"),
    script:
        "../scripts/sinr.py"
