"""What a table of groups calls its own numbers, beside the roles that the design gives them."""

import re
from itertools import pairwise
from typing import NamedTuple

from adaptive_poc.core.validate import key, name_in_words, quoted
from adaptive_poc.files.cells import label
from adaptive_poc.files.tables import Table
from adaptive_poc.trial_tool.checks import codes
from adaptive_poc.trial_tool.reading.findings import Findings
from adaptive_poc.trial_tool.reading.reading import Reading

SE = r"\b(s\.? ?e|sem|std?\.? ?err(or)?s?|standard ?errors?)\b"
_SD = r"\b(s\.? ?d|std?\.? ?dev|standard ?deviations?)\b|^std$"
_OTHER_SPREAD = r"confidence|\bci\b|quartile|\b(iqr|cv|var)\b|(full|^) ?range|^variance|coefficient"
_DF = (
    r"(den(om)?|d|err(or)?|res(id(ual)?)?)df|df(den(om)?|err(or)?|res(id(ual)?)?)|dof|deg.*freedom"
)
_SHARE = r"percent|proportion|^(pct|%)|\(%\)"
_COUNT = r"\b(n|no|number|count)\b.*(%|percent)"
_PLACEBO_FIRST = (
    r"^\(?(placebo|pbo|control|(dose ?)?0( ?[a-zμ]+)?)\)? ?([–/-]|vs\.?|versus|minus) ?\S"
)
_ESTIMATE = r"mean|estimat|\b(est|lsm|emm|margins?|adj|adjusted|predicted|fitted)\b"
MODELS_ESTIMATE = (  # what a model gives, or a change, and so not a mean weight
    r"ls ?mean|least sq|em ?mean|estimat|\b(est|lsm|emm|margins?|marginal|adj|adjusted|predicted"
    r"|fitted)\b|adjmean|mean (change|chg)|(change|chg) mean"
)
OF_SOMETHING_ELSE = r"base|diff|\b(raw|obs|observed|unadj|unadjusted|crude|bl|pre|age)\b"
_NO_ESTIMATE = (
    r"low|upp|median|\b(std|dev|var|variance|min|max|ci|cl|[lu]clm?|[lu]cl ?mean|[ptzn]|df)\b"
)


class _Words(NamedTuple):
    """Words that contradict a role, unless the same text has others that bear it out."""

    role: str
    against: str
    unless: str
    remedy: str


_ONE_SD = "Give each group's standard deviation as sd, or its standard error as se."
_WORDS = [
    _Words("sd", SE, _SD, "If they are standard errors, name the column as se in [columns]."),
    _Words("se", _SD, SE, "If they are standard deviations, name the column as sd in [columns]."),
    _Words("sd", _OTHER_SPREAD, _SD, _ONE_SD),
    _Words("se", _OTHER_SPREAD, SE, _ONE_SD),
    _Words("events", _SHARE, _COUNT, "Give the number of patients with the event."),
    _Words(
        "mean", r"\b(median|geometric)\b", r"\blog", "Give means, on the scale of the analysis."
    ),
    _Words(
        "mean",
        r"^\(?(intercept|cons|const|constant)\)?$",
        "$^",
        "A regression's other coefficients are differences from that row: exclude it in [arms], "
        "and write differences = true in [columns].",
    ),
    _Words(
        "difference",
        _PLACEBO_FIRST,
        "controlled",
        "Each must be the dose minus placebo: if it is the reverse, change the estimates' signs.",
    ),
]
_MEANINGS = {
    "sd": "standard deviations",
    "se": "standard errors",
    "events": "numbers of patients",
    "mean": "each group's own mean",
    "difference": "each dose minus placebo",
}


def named_as_estimate(name: str) -> bool:
    """Whether a column is called as an estimate of the response would be."""
    words = name_in_words(name)
    is_other = any(re.search(other, words) for other in (OF_SOMETHING_ELSE, _NO_ESTIMATE, SE, _SD))
    return bool(re.search(_ESTIMATE, words)) and not is_other


def _texts(table: Table, reading: Reading) -> list[str]:
    """The titles and the cells. SAS gives a difference's two arms in neighbouring columns."""
    columns = list(table.columns(lambda name: True))
    texts = [*table.whole.titles, *(str(cell) for column in columns for cell in column.found())]
    for before, column in pairwise(columns):
        if column.name == table.header(reading.names.dose):
            texts += [f"{cell} - {column.name}" for cell in before.found() if label(cell) != "0"]
    return texts


def against_roles(table: Table, reading: Reading) -> Findings:
    """A header, a title or a cell that gives the numbers another meaning than the design does."""
    roles, texts = dict(reading.roles), _texts(table, reading)
    if reading.names.differences:
        roles["difference"] = roles.pop("mean")
    for words in (words for words in _WORDS if words.role in roles):
        header = table.header(roles[words.role])
        said = {text: label(text.replace("_", " ")) for text in texts} | {header: _in_words(header)}
        for text, plain in said.items():
            if re.search(words.against, plain) and not re.search(words.unless, plain):
                yield codes.WORDS_DISAGREE(
                    f"The column {quoted(header)} is read as {_MEANINGS[words.role]}, but the "
                    f"table says {quoted(text)}.",
                    words.remedy,
                )
                break


def unused_df(reading: Reading, table: Table) -> Findings:
    """A column of degrees of freedom, beside estimates that are taken as normal for want of one."""
    named = [name for name in reading.unused(table) if re.fullmatch(_DF, key(name))]
    if named and "df" not in reading.roles:
        yield codes.WORDS_DISAGREE(
            f"The estimates are taken as normal, but the table has {quoted(named[0])}.",
            "If those are the error's degrees of freedom, name the column as df in [columns].",
        )


def _in_words(header: str) -> str:
    return name_in_words(header.replace("%", " percent"))
