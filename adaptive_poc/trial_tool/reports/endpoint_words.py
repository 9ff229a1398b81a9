"""What the pages say of each endpoint."""

from adaptive_poc.core.stage import Stage
from adaptive_poc.core.summary import fixed
from adaptive_poc.simulation.engine import Scenario
from adaptive_poc.trials.design import Design

_ASSUMED = {
    "normal": "independent, normally distributed responses with one variance",
    "estimates": "estimates that are normal with the given covariance, from two separate cohorts: "
    "no patient, and no follow-up of a Stage 1 patient, may inform both stages",
    "binary": "independent patients, and groups large enough for asymptotic tests of logits",
    "count": "negative binomial counts, and groups large enough for asymptotic tests of log rates",
}


def assumed(design: Design) -> str:
    """What follows "The tests assume"."""
    if design.is_conditional:
        return "independent patients. The conditional test's level is approximate"
    return _ASSUMED[design.endpoint]


def level_caveat(design: Design) -> str:
    """What follows a statement that a level holds."""
    if design.is_conditional:
        return ", approximately"
    return "" if design.endpoint == "normal" else " in large samples"


def stage_remark(design: Design, stage: Stage, digits: int) -> str:
    """A sentence for the caption of a stage's groups."""
    remarks = {
        "normal": f"The pooled standard deviation is {fixed(stage.sd, digits)}, on {stage.df} "
        "degrees of freedom.",
        "estimates": f"The degrees of freedom are {stage.df:g}.",
        "count": f"The dispersion is {fixed(stage.dispersion)}; Poisson counts have 0.",
    }
    return remarks.get(design.endpoint, "")


def noise_text(design: Design, truth: Scenario) -> str:
    """A sentence on how a plan's responses vary."""
    if design.endpoint == "binary":
        return "Each patient has the event or not, independently."
    if design.endpoint == "count":
        return (
            f"Counts are negative binomial with dispersion {truth.dispersion:g}, and every patient "
            f"has exposure {truth.exposure:g}."
        )
    return f"Responses are independent and normal, with standard deviation {truth.sigma:g}."
