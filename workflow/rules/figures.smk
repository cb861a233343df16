rule paper_figure:
    input:
        inputs("paper_figure"),
    output:
        images("{figure}", "Figures"),
    log:
        f"{RESULTS}/.logs/{{figure}}.log",
    conda:
        ENVIRONMENT
    params:
        plan=PLAN.file,
        caption=lambda w: FIGURES[w.figure].caption,
    shell:
        COMMAND


rule scenario_figure:
    input:
        inputs("scenario_figure"),
    output:
        images("{scenario}", "Scenarios"),
    log:
        in_scenario("logs/figure.log"),
    conda:
        ENVIRONMENT
    params:
        plan=PLAN.file,
        caption="Markers are simulated, with 95% intervals. Arrows are upper bounds.",
    shell:
        COMMAND
