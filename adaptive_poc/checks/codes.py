"""Every check, by its stable code. docs/warnings.md lists them.

A serious one puts the result itself in doubt. It needs clear evidence, since together they must be
rare in trials that went as planned.
"""

from dataclasses import dataclass

from adaptive_poc.core.concerns import Finding


@dataclass(frozen=True)
class Check:
    """A question about a trial. Called with what was found, it gives the warning."""

    code: str
    serious: bool
    question: str
    remedy: str

    def __call__(self, text: str) -> Finding:
        return Finding(self.code, self.serious, text)


CHECKS: dict[str, Check] = {}


def _serious(code: str, question: str, remedy: str) -> Check:
    return CHECKS.setdefault(code, Check(code, True, question, remedy))


def _routine(code: str, question: str, remedy: str) -> Check:
    return CHECKS.setdefault(code, Check(code, False, question, remedy))


# The file's rows and columns

UNNAMED_STAGE = _serious(
    "unnamed_stage",
    "Does another column give the stage?",
    "Name it as stage in [columns].",
)
UNNAMED_FREQUENCY = _serious(
    "unnamed_frequency",
    "Does each row stand for several patients?",
    "Name the column of their number as frequency in [columns].",
)
ARM_MISSPELT = _serious(
    "arm_misspelt",
    "Is an entry of [arms] meant for rows that it does not match?",
    "Spell it as the file does.",
)
DEFAULT_DECIDES = _serious(
    "default_decides",
    "Was the column chosen, or only its default name copied?",
    "Name the right column in [columns].",
)
REPEATED_PATIENTS = _serious(
    "repeated_patients",
    "Is a patient in the data more than once?",
    "Choose one row for each patient with [rows], or name the subject.",
)
STAGE1_IN_STAGE2 = _serious(
    "stage1_in_stage2",
    "Does Stage 2 count Stage 1's patients again?",
    "Give Stage 2's own patients, and not running totals.",
)
NO_STAGE_COLUMN = _routine(
    "no_stage_column",
    "Are all the rows of Stage 1?",
    "If not, name the stage in [columns].",
)
UNMATCHED_ENTRY = _routine(
    "unmatched_entry",
    "Is an entry of the design misspelt?",
    "Compare it with the values in the file.",
)
UNUSED_KEY = _routine(
    "unused_key",
    "Was the file meant to have the other layout?",
    "Remove the key, or check the file's columns.",
)
SIMILAR_NAMES = _routine(
    "similar_names",
    "Is the right one of two similar columns used?",
    "Spell the one to use exactly so in [columns].",
)
ROWS_LEFT_OUT = _routine(
    "rows_left_out",
    "Should these rows hold patients?",
    "If so, complete them.",
)

# Responses and covariates

OUTLIER = _serious(
    "outlier",
    "Is a value that lies far from the rest a true one?",
    "List a code under missing in [columns], or correct a slip.",
)
MISSING_CODE = _serious(
    "missing_code",
    "Is a number a code for a missing value?",
    'List it under missing in [columns]. For a covariate, also write missing_covariates = "omit".',
)
CENSORED_TIMES = _serious(
    "censored_times",
    "Is the response a time to an event, with some times censored?",
    'Fit a Cox model to each stage, and give its estimates with endpoint = "estimates" '
    "and differences = true.",
)
MOSTLY_MISSING = _serious(
    "mostly_missing",
    "Are the patients who are left like the rest of their group?",
    "Check the data, or give the estimates of a model that allows for the missing ones.",
)
CONSTANT_GROUP = _serious(
    "constant_group",
    "Are the data of a group that does not vary real?",
    "Check the data and their coding.",
)
EVENT_REVERSED = _serious(
    "event_reversed",
    "Is the event the outcome that the design means?",
    "List the values under event and no_event in [columns].",
)
BLANKS_DECIDE = _serious(
    "blanks_decide",
    "Is a blank an outcome, or a missing response?",
    'List "" under no_event, event or missing. If Stage 2 is still to come, give --look interim.',
)
EXPOSURE_IS_LOG = _serious(
    "exposure_is_log",
    "Is the exposure a logarithm?",
    "Name a column of the times themselves as exposure in [columns].",
)
EXPOSURE_IN_DOUBT = _serious(
    "exposure_in_doubt",
    "Which column, if any, is the time at risk?",
    "Name it as exposure in [columns].",
)
IN_FOLLOW_UP = _serious(
    "in_follow_up",
    "Are patients without a row for the response still in follow-up?",
    "Wait for their responses, or record that they left or that the analysis goes ahead.",
)
MISSING_RESPONSES = _routine(
    "missing_responses",
    "Could leaving these patients out bias the groups?",
    "Compare their numbers between the groups.",
)
MISSING_COVARIATES = _routine(
    "missing_covariates",
    "Could leaving out the patients who lack a covariate bias the groups?",
    "Compare their numbers between the groups.",
)
BLANKS_AT_INTERIM = _routine(
    "blanks_at_interim",
    "Is any blank of Stage 1 a visit that is still to come?",
    "Wait for those visits, or give them a mark that is listed under missing in [columns].",
)
TWO_VALUES = _routine(
    "two_values",
    "Is the response an event?",
    'If so, write endpoint = "binary".',
)
LABELS = _routine(
    "labels",
    "Do the value labels mean what they were taken to mean?",
    "Check how the data were read.",
)
COVARIATE_KIND = _routine(
    "covariate_kind",
    "Is the covariate a number or a category, as it was read?",
    "List a category under categorical in [columns].",
)
POSSIBLE_EXPOSURE = _routine(
    "possible_exposure",
    "Do the patients have unequal times at risk?",
    "Name their column as exposure in [columns].",
)
CORRECTED_FIT = _routine(
    "corrected_fit",
    "Why would an estimate be infinite?",
    "Check the groups, and that each covariate was known before treatment.",
)

# Tables of groups

SPREADS_DISAGREE = _serious(
    "spreads_disagree",
    "Which column gives the spread?",
    "Name the right one as sd or as se in [columns].",
)
MATRIX_UNUSED = _serious(
    "matrix_unused",
    "Are these summaries, or a model's correlated estimates?",
    'To use the matrix, write endpoint = "estimates".',
)
STAGES_CORRELATED = _serious(
    "stages_correlated",
    "Were both stages fitted in one model?",
    "Fit the model to each stage separately.",
)
ONE_DF = _serious(
    "one_df",
    "Are these the error's degrees of freedom, or a parameter's?",
    "Name the error's as df in [columns]; if the model has none, remove the column.",
)
RATIO_NOT_LOGGED = _serious(
    "ratio_not_logged",
    "Are the differences from placebo really ratios?",
    "Name a column of their logarithms as mean in [columns].",
)
TAKEN_AS_INDEPENDENT = _routine(
    "taken_as_independent",
    "Are the estimates independent?",
    "Give their covariance matrix.",
)

# The trial against its design

HARM = _serious(
    "harm",
    "Does the signal rest on doses that did harm?",
    "Claim no benefit, and use constrained contrasts in the next design.",
)
WRONG_DIRECTION = _serious(
    "wrong_direction",
    "Does the drug do harm, or is the direction wrong?",
    "Check direction, and the response's coding.",
)
STAGE1_SIZE = _serious(
    "stage1_size",
    "Are Stage 1's data whole, and is this the trial's design?",
    "Check the rows, the doses and the allocation.",
)
STAGE2_DOSES = _serious(
    "stage2_doses",
    "Are Stage 2's doses the trial's?",
    "Check that the data are whole, and give a code its meaning in [arms].",
)
STAGE2_SIZE = _serious(
    "stage2_size",
    "Is Stage 2 complete?",
    "If its patients were enrolled before the interim decided, give --look interim.",
)
DROPPED_DOSES_DECIDE = _serious(
    "dropped_doses_decide",
    "Was it fixed beforehand whether patients on dropped doses are analysed?",
    "If it was, write it as dropped_doses in [adaptation]. If not, report both results.",
)
WRONG_SIGMA = _serious(
    "wrong_sigma",
    "Is the design's sigma right?",
    "Without sigma in the design, it is estimated.",
)
STAGES_DIFFER = _serious(
    "stages_differ",
    "Do both stages hold the same variable, in the same unit?",
    "Check the units and the variable.",
)
AMCT_RESIZED = _serious(
    "amct_resized",
    "Does the primary AMCT keep its level after resizing?",
    "Pre-specify an AGMCT or the normal-score AMCT in the next design.",
)
DESIGN_CHANGED = _serious(
    "design_changed",
    "Is this the design that was fixed before the interim?",
    "Use the design as it was fixed.",
)
DECISION_CHANGED = _serious(
    "decision_changed",
    "Would the rule now have decided otherwise?",
    "Account for each correction of Stage 1.",
)
LATER_LOOK = _serious(
    "later_look",
    "Is this the record of the interim that made the choices?",
    "Give the first interim's results.json with --interim.",
)
STAGE1_CHANGED = _routine(
    "stage1_changed",
    "Why has Stage 1 changed since the interim?",
    "Account for each correction.",
)
INTERIM_IN_DOUBT = _routine(
    "interim_in_doubt",
    "Was the interim's serious warning settled?",
    "See its report.",
)
STAGE2_DEPARTS = _routine(
    "stage2_departs",
    "Did the change to Stage 2 use its responses?",
    "The level holds if it did not.",
)
DROPPED_DOSES = _routine(
    "dropped_doses",
    "Which patients does dropped_doses leave out?",
    "Report them with the others.",
)
NOT_RAISED = _routine(
    "not_raised",
    "Was the right code accepted?",
    "Leave it out, or correct it.",
)

# The tests

ESTIMATED_SIGMA = _routine(
    "estimated_sigma",
    "Does the AMCT keep its level with an estimate of sigma?",
    "An AGMCT or the normal-score AMCT does.",
)
UNEQUAL_VARIANCES = _routine(
    "unequal_variances",
    "Do the groups have one variance?",
    'To allow unequal ones, give each group\'s mean, se and df with endpoint = "estimates".',
)
LEVEL_DECIDES = _serious(
    "level_decides",
    "Is the signal due to a test that rejects too often?",
    "Report the simulated level with the signal, and pre-specify the conditional test next time.",
)
LEVEL = _routine(
    "level",
    "How often does this design give a false signal?",
    "Quote this level beside the nominal one.",
)
SMALL_GROUPS = _routine(
    "small_groups",
    "Are the events too few for Wald's test?",
    "Pre-specify the conditional test.",
)
POLE = _routine(
    "pole",
    "Is the fitted curve a plausible dose response?",
    'Prefer fit = "bounded" in the next design.',
)
ODD_CONTRAST = _routine(
    "odd_contrast",
    "Does each Stage 2 contrast look for a benefit?",
    "Read the group means before you call a signal a benefit.",
)
APPROXIMATE_P = _routine(
    "approximate_p",
    "Can this p-value be trusted to its digits?",
    "Tippett's p-value is exact, to the stated accuracy.",
)
UNUSED_FALLBACK = _routine(
    "unused_fallback",
    "Can this model's fit fail?",
    "Remove its fallback.",
)

# Plans

OPEN_TO_HARM = _routine(
    "open_to_harm",
    "Can harm pass for a signal in this design?",
    'Write contrasts = "constrained".',
)
DROPOUT_NOT_ALLOWED_FOR = _routine(
    "dropout_not_allowed_for",
    "Does resizing allow for the dropout that is assumed?",
    "Set expected_dropout in [adaptation].",
)
OVERRUN_NOT_SETTLED = _routine(
    "overrun_not_settled",
    "Will patients on dropped doses be analysed?",
    "Write dropped_doses in [adaptation].",
)
NEEDS_EQUAL_TIMES = _routine(
    "needs_equal_times",
    "Will every patient have the same time at risk?",
    'If not, write event_test = "wald".',
)
RESERVE_NOT_SIMULATED = _routine(
    "reserve_not_simulated",
    "What would adding a reserve dose change?",
    "Simulate that rule yourself.",
)
LEVEL_TOO_HIGH = _routine(
    "level_too_high",
    "Does the primary test keep its level?",
    "Use larger groups, or the conditional test.",
)
