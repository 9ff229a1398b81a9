"""protocol.md: a design's statistical methods, as text to paste into a protocol and edit.

The words are in the templates of ``protocol_text``. This module hands them the design's values.
"""

import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template

from adaptive_poc.core.models import FAMILIES, FORMULAS, Model
from adaptive_poc.core.summary import fixed
from adaptive_poc.methods.dose_claims import MAX_ACTIVE_DOSES
from adaptive_poc.publishing.display import with_error
from adaptive_poc.trial_tool.doses.harm import benefit_test
from adaptive_poc.trial_tool.planning.assumptions import NO_EFFECT
from adaptive_poc.trial_tool.planning.plan import Plan
from adaptive_poc.trial_tool.records.fingerprint import design_sha256
from adaptive_poc.trial_tool.reports import plan_command
from adaptive_poc.trial_tool.reports.endpoint_words import level_caveat, noise_text
from adaptive_poc.trial_tool.reports.trial_tables import software
from adaptive_poc.trials.columns import blank_outcome
from adaptive_poc.trials.words import and_list, test_name

# What Markdown would act on. An underscore does nothing inside a word.
_MARKUP = re.compile(r"[\\`*\[\]|#~$]|(?<![^\W_])_|_(?![^\W_])")
_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;"}


def _as_text(value: Any) -> Any:
    """A value as the page shows it. Text stays text, unless the template marks it as safe."""
    if isinstance(value, float):
        return f"{value:.12g}"
    if not isinstance(value, str) or hasattr(value, "__html__"):
        return value
    return _MARKUP.sub(r"\\\g<0>", " ".join(value.splitlines())).translate(str.maketrans(_ENTITIES))


def _listed(values: Any) -> str:
    words = (f"{v:.12g}" if isinstance(v, float) else str(v) for v in values)
    return and_list(word or "a blank" for word in words)


def _bounds(model: Model, top: float) -> str:
    family = FAMILIES[model.family]
    limits = zip(family.parameters, family.bounds(top), strict=False)
    return and_list(f"{name} from {low:g} to {high:g}" for name, (low, high) in limits)


def _estimated(model: Model) -> str:
    return and_list(FAMILIES[model.family].estimated)


def _sizes(plan: Plan) -> Iterator[dict[str, str]]:
    """For each true curve: the power and the mean size as planned, and the size it needs."""
    at_plan = plan.expected_size.n_stage1 == plan.design.n_stage1
    patients = plan.expected_size[at_plan].set_index("truth").patients
    benefit = plan.harm.set_index("truth")
    needed = {
        row.truth: f"{row.n_stage1} + {row.n_stage2}, which enrols {row.mean_patients:.0f} on "
        f"average and at most {row.max_patients}"
        for row in plan.sample_size.query("design == 'adaptive'").dropna().itertuples()
    }
    needed |= dict.fromkeys(plan.unhelped_curves, "none, since no dose helps") | {NO_EFFECT: ""}
    for truth, row in plan.planned_power.iterrows():
        yield {
            "truth": truth,
            "power": with_error(row.rejection_rate, row.mc_se),
            "benefit": with_error(benefit.benefit_rate[truth], benefit.benefit_se[truth]),
            "patients": f"{patients[truth]:.0f}",
            "needed": needed.get(truth, "none is large enough"),
        }


@cache
def _template() -> Template:
    templates = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("protocol_text")),
        undefined=StrictUndefined,
        finalize=_as_text,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters |= {"listed": _listed, "fixed": fixed, "estimated": _estimated}
    templates.filters |= {"bounds": _bounds, "significant": "{:z.6g}".format}
    return templates.get_template("protocol.md.j2")


def protocol(plan: Plan) -> str:
    """The text, which mentions only the options that the design uses."""
    design, first = plan.design, plan.scenarios[0]
    groups = design.groups(design.n_stage1)
    power = plan.planned_power.rejection_rate.drop(plan.unhelped_curves)
    text = _template().render(
        plan=plan,
        design=design,
        primary=design.primary,
        names=design.columns,
        assumed=plan.assumptions,
        rule=design.combination(design.primary.across),
        groups=groups,
        contrasts=design.sign * design.contrasts(groups),
        keeps_all=design.delta == float("inf"),
        has_claims=len(design.doses) - 1 <= MAX_ACTIVE_DOSES,
        is_conditional=design.is_conditional,
        test=test_name(design.primary),
        benefit_test=test_name(benefit_test(design)),
        blank_outcome=blank_outcome(design.columns),
        noise=noise_text(design, first),
        level_caveat=level_caveat(design),
        sizes=_sizes(plan),
        signals=[
            f"{with_error(row.rejection_rate, row.mc_se)} under “{truth}”"
            for truth, row in plan.primary_power.iterrows()
        ],
        short=list(power.index[power < plan.assumptions.target_power]),
        formulas=FORMULAS,
        fingerprint=design_sha256(design),
        how_to_repeat=plan_command.how_to_repeat(plan),
        command=plan_command.command(plan),
        software=software(),
    )
    return re.sub(r"\n{3,}", "\n\n", text)
