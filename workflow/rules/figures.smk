rule paper_figure:
    """A numbered figure, from the tables that molrx/paper/catalogue.py lists for it."""
    input:
        settings=f"{RESULTS}/_settings/_paper/{{figure}}.json",
        tables=lambda wildcards: PLAN.tables_for(wildcards.figure),
    output:
        images(f"{PLAN.figures}/{{figure}}", category="Figures"),
    log:
        f"{RESULTS}/.logs/{{figure}}.log",
    conda:
        ENVIRONMENT
    params:
        caption=lambda wildcards: FIGURES[wildcards.figure].caption,
    shell:
        PLAN.python(
            "paper_figure.py --settings {input.settings:q} --tables {input.tables:q}"
            " --output {output:q} --log {log:q}"
        )


rule scenario_figure:
    """The figure of one scenario, from all its tables: results/<scenario>/*.csv."""
    input:
        settings=f"{RESULTS}/_settings/{{scenario}}/scenario_figure.json",
        tables=lambda wildcards: PLAN.tables(wildcards.scenario),
    output:
        images(f"{PLAN.figures}/{{scenario}}", category="Scenarios"),
    log:
        f"{RESULTS}/{{scenario}}/logs/figure.log",
    conda:
        ENVIRONMENT
    params:
        caption="Markers are simulated, with 95% intervals. Those on the bottom edge had no errors.",
    shell:
        PLAN.python(
            "scenario_figure.py --settings {input.settings:q} --tables {input.tables:q}"
            " --output {output:q} --log {log:q}"
        )
