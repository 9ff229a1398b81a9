"""Two-stage adaptive dose-response tests, after Ma and McDermott (arXiv:2102.10434).

The names in ``__all__`` are the public API, and stay from one release to the next.
"""

from analysis.adaptation import adapt_models, select_doses
from analysis.amct import AMCT, normal_scores
from analysis.api import analyse, plan
from analysis.checks import InputError
from analysis.contrasts import optimal_contrasts
from analysis.design import Columns, Design, Primary
from analysis.files.design_file import read_design
from analysis.files.results import results_record
from analysis.files.trial_data import read_trial
from analysis.gmct import combine, gmct_test
from analysis.models import Model
from analysis.planning import conditional_power
from analysis.procedures import Procedure
from analysis.simulation import Scenario, simulate
from analysis.stage import Groups, Stage
from analysis.trial import analyse_stages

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
    "gmct_test",
    "normal_scores",
    "optimal_contrasts",
    "plan",
    "read_design",
    "read_trial",
    "results_record",
    "select_doses",
    "simulate",
]
