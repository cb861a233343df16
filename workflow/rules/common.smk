import re

from snakemake.utils import min_version

from molrx.paper.catalogue import FIGURES
from molrx.stages.registry import TABLES, WORK
from molrx.workflow.study import HOME
from molrx.workflow.plan import OWN_RULES
from molrx.workflow.runtime import plain_errors
from molrx.workflow.session import COMMAND, Session

min_version("9.27")

with plain_errors():
    PLAN = Session(workflow, config)

RESULTS = PLAN.results
ENVIRONMENT = str(HOME / "workflow" / "envs" / "molrx.yaml")


wildcard_constraints:
    scenario="|".join(map(re.escape, PLAN.scenarios)),
    figure="|".join(FIGURES),


def inputs(rule):
    return PLAN.inputs(rule, ancient)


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
