rule theory:
    input:
        marker=marker("theory"),
        taps=in_scenario("channel.csv"),
    output:
        table("theory"),
    log:
        in_scenario("logs/theory.log"),
    conda:
        ENVIRONMENT
    params:
        settings=settings("theory"),
    script:
        "../scripts/theory.py"


rule design:
    input:
        marker=marker("design"),
        taps=in_scenario("channel.csv"),
    output:
        table("design"),
    log:
        in_scenario("logs/design.log"),
    priority: 1  # long jobs start first
    conda:
        ENVIRONMENT
    params:
        settings=settings("design"),
    script:
        "../scripts/design.py"
