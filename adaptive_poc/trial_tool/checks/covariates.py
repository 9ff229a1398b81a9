"""Whether covariates and times at risk are the numbers or the categories that they were read as."""

import re

import numpy as np

from adaptive_poc.core.models import Array
from adaptive_poc.core.validate import key
from adaptive_poc.files.cells import Column, label
from adaptive_poc.trial_tool.checks import codes
from adaptive_poc.trial_tool.checks.labels import labelled_numbers
from adaptive_poc.trial_tool.checks.responses import FAR, far_from_all
from adaptive_poc.trial_tool.reading.covariates import OMIT_MARKS, named_na
from adaptive_poc.trial_tool.reading.findings import Findings
from adaptive_poc.trial_tool.reading.missing_codes import far_codes
from adaptive_poc.trials.columns import Columns

_CODED = re.compile(r"(site|cent(er|re)|country|region|strat|race).*")  # numbers that are names
_MEASURED = re.compile(r"-?\d+([.,]\d+)? ?([^\W\d]|%)*(/\w+)?")  # a number, with any unit
_MANY_NUMBERS, _SMALLEST_CATEGORY = 5, 5  # distinct ones; and its patients, on average


def doubtful_kind(column: Column, kind: str, seen: Array, names: Columns) -> Findings:
    """NA as a category, and numbers that look like names. The ``seen`` rows are analysed."""
    if count := (named_na(column, kind) & seen).sum():
        yield codes.COVARIATE_KIND(
            f"In {column.name!r}, NA is read as a category ({count} patients), not as a missing "
            "value."
        )
    values = set(column.labels[seen])
    is_site = _CODED.fullmatch(key(column.name))
    remedy = "If they are categories, list it under categorical in [columns]."
    as_number = f"The covariate {column.name!r} is read as a number, with one slope, but"
    if len(values) <= 2:
        return
    if kind == "categorical":
        measured = [value for value in values if _MEASURED.fullmatch(value)]
        many = len(values) * _SMALLEST_CATEGORY > seen.sum() or column.name not in names.categorical
        if many and not is_site and len(measured) > max(_MANY_NUMBERS, len(values) / 2):
            yield codes.COVARIATE_IN_DOUBT(
                f"The covariate {column.name!r} looks measured, but is read as categories.",
                "If it is, write plain numbers, and do not list it under categorical.",
            )
    elif column.rows_where(
        lambda cell: bool(re.match(r"\D", label(column.value_labels.get(cell))))
    )[seen].all():
        yield codes.COVARIATE_IN_DOUBT(f"{as_number} each value has a name.", remedy)
    elif column.is_text or column.value_labels or is_site:
        yield codes.COVARIATE_KIND(f"{as_number} looks like codes.", remedy)


def numeric_codes(column: Column, values: Array, names: Columns) -> Findings:
    """Codes for a missing value in a covariate or an exposure. NaN marks a row left out."""
    # A negative code or a label is never a true value, but a code such as 9 may well be one.
    unmistakable = [code for code in names.missing if not label(code)[:1].isdigit()]
    coded = (column.among(unmistakable) & ~np.isnan(values)) | far_codes(values)
    if coded.any():
        where = column.describe(coded, "looks like a code for a missing value")
        yield codes.MISSING_CODE(f"Check {where}.", f"If it is one, {OMIT_MARKS}.")
    elif column.name in names.covariates and (far := far_from_all(values)).any():
        where = column.describe(far, f"is over {FAR} robust standard deviations from the rest")
        yield codes.OUTLIER(f"Check {where}.", "If there is no value, leave the cell empty.")
    else:
        yield from labelled_numbers(column, values, f"If there is no value, {OMIT_MARKS}.")
