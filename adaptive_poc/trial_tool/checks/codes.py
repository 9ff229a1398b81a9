"""Every check, by its stable code. docs/trial/warnings.md lists them.

A serious one is a doubt, which stops the run. It needs clear evidence, since together they must be
rare in trials that went as planned. Its text says what to do, and gives away no result.
"""

from dataclasses import dataclass

from adaptive_poc.trial_tool.reading.findings import Finding


@dataclass(frozen=True)
class Check:
    """A question about a trial. Called with what was found, it gives the warning."""

    code: str
    serious: bool

    def __call__(self, text: str, remedy: str = "") -> Finding:
        return Finding(self.code, self.serious, f"{text} {remedy}".strip(), remedy=remedy)


CHECKS: dict[str, Check] = {}


def _serious(code: str) -> Check:
    return CHECKS.setdefault(code, Check(code, serious=True))


def _routine(code: str) -> Check:
    return CHECKS.setdefault(code, Check(code, serious=False))


# The file's rows and columns
UNNAMED_STAGE = _serious("unnamed_stage")
UNNAMED_FREQUENCY = _serious("unnamed_frequency")
ARM_MISSPELT = _serious("arm_misspelt")
SPELLING = _serious("spelling")
WORDS_DISAGREE = _serious("words_disagree")
DEFAULT_DECIDES = _serious("default_decides")
REPEATED_PATIENTS = _serious("repeated_patients")
STAGE1_IN_STAGE2 = _serious("stage1_in_stage2")
NO_STAGE_COLUMN = _routine("no_stage_column")
UNMATCHED_ENTRY = _routine("unmatched_entry")
UNUSED_KEY = _routine("unused_key")
SIMILAR_NAMES = _routine("similar_names")
ROWS_LEFT_OUT = _routine("rows_left_out")

# Responses and covariates
OUTLIER = _serious("outlier")
MISSING_CODE = _serious("missing_code")
PILED_VALUE = _serious("piled_value")
COVARIATE_IN_DOUBT = _serious("covariate_in_doubt")
CENSORED_TIMES = _serious("censored_times")
MOSTLY_MISSING = _serious("mostly_missing")
CONSTANT_GROUP = _serious("constant_group")
EVENT_REVERSED = _serious("event_reversed")
BLANKS_DECIDE = _serious("blanks_decide")
EXPOSURE_IS_LOG = _serious("exposure_is_log")
EXPOSURE_IN_DOUBT = _serious("exposure_in_doubt")
IN_FOLLOW_UP = _serious("in_follow_up")
MISSING_RESPONSES = _routine("missing_responses")
MISSING_COVARIATES = _routine("missing_covariates")
BLANKS_AT_INTERIM = _routine("blanks_at_interim")
TWO_VALUES = _routine("two_values")
LONG_TAIL = _routine("long_tail")
LABELS = _routine("labels")
COVARIATE_KIND = _routine("covariate_kind")
CORRECTED_FIT = _routine("corrected_fit")

# Tables of groups
SPREADS_DISAGREE = _serious("spreads_disagree")
MATRIX_UNUSED = _serious("matrix_unused")
STAGES_CORRELATED = _serious("stages_correlated")
ONE_DF = _serious("one_df")
RATIO_NOT_LOGGED = _serious("ratio_not_logged")

# The trial against its design
WRONG_DIRECTION = _serious("wrong_direction")
STAGE1_SIZE = _serious("stage1_size")
STAGE2_DOSES = _serious("stage2_doses")
STAGE2_SIZE = _serious("stage2_size")
WRONG_SIGMA = _serious("wrong_sigma")
STAGES_DIFFER = _serious("stages_differ")
AMCT_RESIZED = _serious("amct_resized")
DESIGN_CHANGED = _serious("design_changed")
DECISION_CHANGED = _serious("decision_changed")
LATER_LOOK = _serious("later_look")
STAGE1_CHANGED = _routine("stage1_changed")
INTERIM_IN_DOUBT = _routine("interim_in_doubt")
STAGE2_DEPARTS = _routine("stage2_departs")
DROPPED_DOSES = _routine("dropped_doses")
NOT_RAISED = _routine("not_raised")

# The tests
ESTIMATED_SIGMA = _routine("estimated_sigma")
UNEQUAL_VARIANCES = _serious("unequal_variances")
LEVEL_DECIDES = _routine("level_decides")
LEVEL = _routine("level")
SMALL_GROUPS = _routine("small_groups")
POLE = _routine("pole")
ODD_CONTRAST = _routine("odd_contrast")
APPROXIMATE_P = _routine("approximate_p")
UNUSED_FALLBACK = _routine("unused_fallback")

# Plans
OPEN_TO_HARM = _routine("open_to_harm")
DROPOUT_NOT_ALLOWED_FOR = _routine("dropout_not_allowed_for")
RESERVE_NOT_SIMULATED = _routine("reserve_not_simulated")
LEVEL_TOO_HIGH = _routine("level_too_high")
