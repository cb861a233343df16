rule paper_figure:
    input:
        marker=lambda w: PLAN.product_marker(w.figure),
        tables=lambda w: PLAN.product_tables(w.figure),
    output:
        images("{figure}", "Figures"),
    log:
        f"{RESULTS}/.logs/{{figure}}.log",
    conda:
        ENVIRONMENT
    params:
        settings=lambda w: PLAN.product_settings(w.figure),
        module=lambda w: FIGURES[w.figure].module,
        caption=lambda w: FIGURES[w.figure].caption,
    script:
        "../scripts/paper_figure.py"


rule scenario_figure:
    input:
        marker=marker("figure"),
        tables=lambda w: PLAN.tables(w.scenario),
    output:
        images("{scenario}", "Scenarios"),
    log:
        in_scenario("logs/figure.log"),
    conda:
        ENVIRONMENT
    params:
        settings=settings("figure"),
        caption="Markers are simulated, with 95% intervals. Arrows are upper bounds.",
    script:
        "../scripts/scenario_figure.py"
