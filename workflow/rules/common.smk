import re
import sys

from snakemake.utils import min_version

from molrx.paper.catalogue import FIGURES
from molrx.study import HOME
from molrx.workflow.plan import Plan
from molrx.workflow.runtime import hold_lock, plain_errors

min_version("9.27")

# Our own loader reads the files again: Snakemake's lets a duplicate key pass.
with plain_errors():
    PLAN = Plan(workflow.config_settings.configfiles, workflow.config_settings.config)

RESULTS = PLAN.results
ENVIRONMENT = str(HOME / "environment.yml")

# Snakemake copies `config` into every job. Jobs get their settings as parameters instead.
config.clear()
config["verdicts"] = PLAN.verdicts()


wildcard_constraints:
    scenario="|".join(map(re.escape, PLAN.scenarios)),
    figure="|".join(FIGURES),
    shard=r"\d+",
    first=r"\d+",


onstart:
    with plain_errors():
        hold_lock(RESULTS)
        for warning in PLAN.warnings():
            print(f"molrx: warning: {warning}", file=sys.stderr)


def marker(stage):
    return lambda wildcards: PLAN.marker(wildcards.scenario, stage)


def settings(stage):
    return lambda wildcards: PLAN.settings(wildcards.scenario, stage)


def scenario_of(wildcards):
    return PLAN.scenarios[wildcards.scenario]


def in_scenario(name):
    return f"{RESULTS}/{{scenario}}/{name}"


def table(name):
    return report(
        in_scenario(f"{name}.csv"),
        caption="../report/table.rst",
        category="Tables",
        labels={"scenario": "{scenario}", "table": name},
    )


def images(name, category):
    png, *others = PLAN.images(name)
    caption = "../report/figure.rst"
    return [report(png, caption=caption, category=category, labels={"figure": name}), *others]
