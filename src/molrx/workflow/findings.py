"""The front page of the report."""

import base64
from html import escape
from pathlib import Path

from molrx.paper.catalogue import FIGURES, HEADLINES
from molrx.workflow.plan import PAPER, Plan


class Findings(dict[str, str]):
    """Stands in Snakemake's config as an empty mapping, and reads the results only when the report
    is written, which may be after the run."""

    def __init__(self, plan: Plan) -> None:
        super().__init__()
        self._plan = plan

    def __reduce__(self) -> tuple[type, tuple[()]]:
        """Snakemake pickles the config for a user's `script:`, which needs none of this."""
        return dict, ()

    def html(self) -> str:
        """The headline figure, or else any that is up to date, and the verdicts on the claims."""
        plan = self._plan
        parts = []
        drawn = [each for each in plan.current() if each.outputs[0].endswith(".png")]
        drawn.sort(key=lambda each: (*(each.name != n for n in HEADLINES), each.owner == PAPER))
        for product in drawn[:1]:
            image = base64.encodebytes(Path(product.outputs[0]).read_bytes()).decode()
            own = plan.scenarios.get(product.owner)
            caption = own.title or own.name if own else FIGURES[product.name].caption
            parts.append(f'<img style="margin:0" src="data:image/png;base64,{image}">')
            parts.append(f"<p>{escape(caption)}</p>")
        rows = plan.verdicts()
        if rows:
            parts.append("<h3>The paper's claims</h3>")
        if rows and rows[0]["parameters"] != "paper":
            parts.append("<p><b>This run changed the paper's parameters, so its verdicts are not ")
            parts.append("about the paper.</b></p>")
        for row in rows:
            cells = {key: escape(value) for key, value in row.items()}
            summary = "<b>Claim {claim} {verdict}:</b> {statement}.".format(**cells)
            summary = summary.replace(" undecided:", " is undecided:")
            evidence = "{evidence} {other_readings}".format(**cells)
            parts.append(f"<details><summary>{summary}</summary>{evidence}</details>")
        # Docutils refuses long lines.
        return "\n".join(['<div style="max-height:85vh;overflow:auto">', *parts, "</div>"])
