"""Whether covariates and times at risk are the numbers or the categories that they were read as."""

import re

import numpy as np

from adaptive_poc.core.models import Array
from adaptive_poc.core.validate import key
from adaptive_poc.files.cells import Column, label
from adaptive_poc.trial_tool.checks import codes
from adaptive_poc.trial_tool.checks.labels import labelled_numbers
from adaptive_poc.trial_tool.reading.covariates import OMIT_MARKS, named_na
from adaptive_poc.trial_tool.reading.findings import Findings
from adaptive_poc.trial_tool.reading.missing_codes import far_codes
from adaptive_poc.trials.columns import Columns

_CODED = re.compile(r"(site|cent(er|re)|country|region|strat|race).*")  # numbers that are names


def doubtful_kind(column: Column, kind: str, seen: Array) -> Findings:
    """NA as a category, and numbers that look like names. The ``seen`` rows are analysed."""
    if count := (named_na(column, kind) & seen).sum():
        yield codes.COVARIATE_KIND(
            f"In {column.name!r}, NA is read as a category ({count} patients), not as a missing "
            "value."
        )
    coded = column.is_text or column.value_labels or _CODED.fullmatch(key(column.name))
    if kind == "numeric" and coded and len(set(column.labels[seen])) > 2:
        yield codes.COVARIATE_KIND(
            f"The covariate {column.name!r} is read as a number, with one slope, but looks like "
            "codes. If they are categories, list it under categorical in [columns]."
        )


def numeric_codes(column: Column, values: Array, names: Columns) -> Findings:
    """Codes for a missing value in a covariate or an exposure. NaN marks a row left out."""
    # A negative code or a label is never a true value, but a code such as 9 may well be one.
    unmistakable = [code for code in names.missing if not label(code)[:1].isdigit()]
    coded = (column.among(unmistakable) & ~np.isnan(values)) | far_codes(values)
    if coded.any():
        where = column.describe(coded, "looks like a code for a missing value")
        yield codes.MISSING_CODE(f"Check {where}.", f"If it is one, {OMIT_MARKS}.")
    else:
        yield from labelled_numbers(column, values, f"If there is no value, {OMIT_MARKS}.")
