"""Two-stage adaptive dose-response tests, after Ma and McDermott (arXiv:2102.10434).

The names in ``__all__`` are the public API, with ``files.shipped``.
"""

from typing import TYPE_CHECKING

from adaptive_poc import files  # noqa: F401
from adaptive_poc.core.models import Model
from adaptive_poc.core.stage import Groups, Stage
from adaptive_poc.core.validate import InputError
from adaptive_poc.methods.adaptation import adapt_models, select_doses
from adaptive_poc.methods.amct import AMCT, normal_scores
from adaptive_poc.methods.combination import combine
from adaptive_poc.methods.contrasts import constrained_contrasts, optimal_contrasts
from adaptive_poc.methods.stage_tests import gmct_test
from adaptive_poc.numerics.probabilities import max_tail
from adaptive_poc.numerics.unbounded_fit import fit_unbounded
from adaptive_poc.simulation.engine import Scenario, simulate
from adaptive_poc.simulation.procedures import Procedure
from adaptive_poc.trials.columns import Columns
from adaptive_poc.trials.design import Design, Primary

if TYPE_CHECKING:  # the trial tool, which is loaded when one of its names is first used
    from adaptive_poc.trial_tool.planning.outlook import conditional_power, predictive_power
    from adaptive_poc.trial_tool.records.design_file import read_design
    from adaptive_poc.trial_tool.records.fingerprint import design_sha256
    from adaptive_poc.trial_tool.tasks.api import analyse, plan, results_record
    from adaptive_poc.trial_tool.tasks.jobs import write_plan, write_report
    from adaptive_poc.trial_tool.tasks.read import read_trial
    from adaptive_poc.trial_tool.tasks.stages import analyse_stages, dose_intervals
else:
    from adaptive_poc.on_demand import __dir__, __getattr__  # noqa: F401

__version__ = "0.5.0"

__all__ = [
    "AMCT",
    "Columns",
    "Design",
    "Groups",
    "InputError",
    "Model",
    "Primary",
    "Procedure",
    "Scenario",
    "Stage",
    "adapt_models",
    "analyse",
    "analyse_stages",
    "combine",
    "conditional_power",
    "constrained_contrasts",
    "design_sha256",
    "dose_intervals",
    "fit_unbounded",
    "gmct_test",
    "max_tail",
    "normal_scores",
    "optimal_contrasts",
    "plan",
    "predictive_power",
    "read_design",
    "read_trial",
    "results_record",
    "select_doses",
    "simulate",
    "write_plan",
    "write_report",
]
