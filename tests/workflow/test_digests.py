import sys

import pytest

from molrx import InputError
from molrx._util.syntax import syntax_digest
from molrx.workflow.digests import CodeGuard, snapshot, sources


def test_a_job_refuses_a_module_of_molrx_that_does_something_else():
    planned = snapshot()
    planned["limits"] = ["another text", planned["limits"][1]]
    with CodeGuard(planned):
        planned["workflow.stored"] = ["another text", syntax_digest("x = 1")]
        sys.modules.pop("molrx.workflow.stored", None)
        with pytest.raises(InputError, match=r"molrx\.workflow\.stored changed"):
            import molrx.workflow.stored  # noqa: F401


def test_each_stage_depends_only_on_the_code_upstream_of_it():
    def packages(module):
        return {name.split(".")[0] for name in sources(module)}

    assert {"detectors.mlda", "detectors.search.trellis", "sources.stream"} <= {
        *sources("stages.shards")
    }
    assert not packages("stages.ber") & {"plots", "paper", "workflow"}
    assert not packages("stages.channel") & {"theory", "simulation"}
    assert not packages("plots.beyond") & {"simulation", "stages"}
    assert "plots.style" not in sources("workflow.cache", "stages.calibration")  # nor seaborn, then
