"""An interim analysis's results.json, from any release, held against a later record."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from adaptive_poc.core import validate
from adaptive_poc.core.models import Array
from adaptive_poc.core.stage import Groups, Stage, oriented
from adaptive_poc.core.validate import InputError, quoted
from adaptive_poc.endpoints.events import Events
from adaptive_poc.files.content import file_name, read_bytes
from adaptive_poc.trial_tool.records.design_file import FORMAT_VERSION
from adaptive_poc.trial_tool.records.fingerprint import as_written, record_sha256, settings
from adaptive_poc.trial_tool.records.old_designs import as_format_1
from adaptive_poc.trial_tool.results.chosen import Choices, Committee
from adaptive_poc.trial_tool.results.trail import Change, Trail
from adaptive_poc.trials.design import Design
from adaptive_poc.trials.words import told_apart

Record = Mapping[str, Any]
_SAME = 1e-4  # of a standard error: how far two releases' fits of the same data may differ
_SAME_STATISTIC = 1e-4
_FOR_EFFICACY, _FOR_FUTILITY = "stop for efficacy", "stop for futility"  # values of every format
_LARGEST_FILE = 20  # MB


def _design_changes(then: Record, now: Record) -> Iterator[Change]:
    old, new = as_written(then), as_written(now)
    counted = {*settings(then), *settings(now)}  # a default that is only written out is no change

    def text(value: Any) -> str:
        if isinstance(value, list):
            return f"[{', '.join(map(text, value))}]"
        if isinstance(value, float):
            return repr(value).removesuffix(".0")
        return "not set" if value is None else json.dumps(value, ensure_ascii=False)

    for name in old | new:
        if name in counted and json.dumps(old.get(name)) != json.dumps(new.get(name)):
            yield Change(name, text(old.get(name)), text(new.get(name)))


def _summaries(record: Record, keys: set[str]) -> dict[str, tuple[float, float]]:
    """By name, each summary of Stage 1 with the difference that is only rounding."""
    stage, found = record["stage1"], {}
    errors = stage.get("se") or stage["sd"] / np.sqrt(stage["n"])
    names = {"n": "the patients", "events": "the events"}
    names |= {"rates": "the rate"} if "rates" in keys else {"means": "the mean"}
    if stage["sd"] == 1:  # estimates, with standard errors of their own
        names["se"] = "the standard error"
    for key, name in names.items():
        if key not in keys:
            continue
        for dose, value, error in zip(stage["doses"], stage[key], errors, strict=True):
            unit = value * error if key == "rates" else error
            found[f"{name} at dose {dose:g}"] = float(value), _SAME * unit
    if "se" not in names:
        found["the standard deviation"] = float(stage["sd"]), _SAME * min(errors)
    if "df" in keys:
        found["the degrees of freedom"] = float(stage["df"]), _SAME
    return found


def _summary_changes(then: Record, now: Record) -> Iterator[Change]:
    # Only what both releases record can be compared.
    keys = {key for key, value in then["stage1"].items() if value and now["stage1"].get(key)}
    old, new = _summaries(then, keys), _summaries(now, keys)
    for name in old | new:
        if name not in old or name not in new:
            values = (f"{found[name][0]:g}" if name in found else "none" for found in (old, new))
            yield Change(name, *values)
        elif abs(old[name][0] - new[name][0]) > new[name][1]:
            yield Change(name, *told_apart(old[name][0], new[name][0]))


def _statistic_changes(then: Record, now: Record) -> Iterator[Change]:
    """Covariates, or a model's covariances, can change the tests while the summaries stay."""
    pairs = zip(then["stage1"]["statistics"], now["stage1"]["statistics"], strict=True)
    for number, (old, new) in enumerate(pairs, 1):
        if abs(old - new) > _SAME_STATISTIC:
            yield Change(f"the statistic of model {number}", *told_apart(old, new))


def _missing_changes(then: Record, now: Record) -> Iterator[Change]:
    if "input" in then and "input" in now:
        old, new = (
            {
                group["dose"]: group["n"]
                for group in record["input"]["missing"]
                if group["stage"] == 1
            }
            for record in (then, now)
        )
        for dose in sorted(old | new):
            if old.get(dose, 0) != new.get(dose, 0):
                counts = str(old.get(dose, 0)), str(new.get(dose, 0))
                yield Change(f"the missing responses at dose {dose:g}", *counts)


def _crossed(record: Record) -> bool:
    return bool(record.get("efficacy", {}).get("crossed"))


def _decision(record: Record) -> str:
    rule = record["committee"]["rule"] if "committee" in record else record["adaptation"]
    if rule["stop"]:
        return _FOR_EFFICACY if _crossed(record) else _FOR_FUTILITY
    groups = (f"{n:d} at dose {d:g}" for d, n in zip(rule["doses"], rule["n"], strict=True))
    return f"go on with {', '.join(groups)}"


def _read(path: Path) -> tuple[Any, str]:
    content = read_bytes(path, _LARGEST_FILE)
    try:
        return json.loads(content), hashlib.sha256(content).hexdigest()
    except (ValueError, RecursionError):
        raise InputError(
            f"{path.name!r} is not JSON", "give the results.json of the interim analysis"
        ) from None


class InterimRecord(NamedTuple):
    """An interim analysis's results, and the name and checksum of their file."""

    record: Record
    name: str
    sha256: str | None

    def migrated(self, design: Design) -> Design:
        """The design, with the defaults that held when this record was written."""
        return as_format_1(design) if self.record["format_version"] == 1 else design


def read_interim(source: str | Path | Record) -> InterimRecord:
    """The interim's record, or its file. Any other record is refused."""
    name, sha256, then = "the interim's record", None, source
    if not isinstance(then, Mapping):
        path = validate.path("interim", then)
        name, (then, sha256) = file_name(path), _read(path)
    if not isinstance(then, Mapping) or "format_version" not in then:
        raise InputError(f"{name!r} is not a results.json that adaptive-poc wrote")
    if then["format_version"] not in (1, FORMAT_VERSION):
        version = quoted(then["format_version"])
        raise InputError(f"{name!r} has format_version {version}, and needs a newer adaptive-poc")
    if "stage2" in then:
        raise InputError(
            f"{name!r} holds a Stage 2", "give the results.json of the interim analysis"
        )
    return InterimRecord(then, name, sha256)


@contextmanager
def _undamaged(name: str) -> Iterator[None]:
    try:
        yield
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError):
        raise InputError(
            f"{name!r} is damaged: its design, its Stage 1 or its adaptation cannot be read"
        ) from None


def since_interim(interim: InterimRecord, now: Record) -> Trail:
    """What differs between the interim's record and one of Stage 1 as it is now."""
    then, name, sha256 = interim
    with _undamaged(name):
        fingerprint = record_sha256(then["design"])
        design = tuple(_design_changes(then["design"], now["design"]))
        stage1 = (*_summary_changes(then, now), *_missing_changes(then, now))
        if not (design or stage1):
            stage1 = tuple(_statistic_changes(then, now))
        trail = Trail(
            name,
            sha256,
            release=str(then["versions"]["adaptive-poc"]),
            design_sha256=fingerprint,
            design=design,
            stage1=stage1,
            decision=Change("the rule's decision", _decision(then), _decision(now)),
            had_serious_warnings=bool(then.get("serious_warnings")),
        )
    if then.get("design_sha256", fingerprint) != fingerprint:
        raise InputError(
            f"in {name!r} the design does not match its fingerprint: the file was edited, or a "
            "newer adaptive-poc wrote it"
        )
    return trail


def is_later_look(interim: InterimRecord) -> bool:
    """Whether it is a second look at a Stage 1 that had changed since the rule said to go on."""
    with _undamaged(interim.name):
        first = "committee" not in interim.record and interim.record.get("interim")
        stops = _FOR_EFFICACY, _FOR_FUTILITY
        return bool(first and first["stage1"] and first["decision"]["then"] not in stops)


def follows_changes(interim: InterimRecord) -> bool:
    """Whether it is of a second look, before which Stage 1 had changed."""
    with _undamaged(interim.name):
        return bool(interim.record.get("interim", {}).get("stage1"))


def lacks_covariance(interim: InterimRecord, now: Stage) -> bool:
    """Whether Stage 1's means are correlated, and an earlier release did not record how."""
    return now.covariance is not None and "covariance" not in interim.record["stage1"]


def _covariance(stored: Record, now: Stage) -> Array | None:
    """That of Stage 1's means. Where it was not recorded, their correlations are today's."""
    if "covariance" in stored:
        return np.array(stored["covariance"], dtype=float)
    if now.covariance is None or not np.isin(stored["doses"], now.doses).all():
        return None
    places = np.searchsorted(now.doses, stored["doses"])
    scale = stored["se"] / now.standard_errors[places] if "se" in stored else stored["sd"] / now.sd
    return np.outer(scale, scale) * now.sd**2 * now.covariance[np.ix_(places, places)]


def _recorded_stage(design: Design, stored: Record, n: Array, covariance: Array | None) -> Stage:
    """A stage from its part of results.json, as far as the interim rule looks at it."""
    doses, means, df = stored["doses"], stored["means"], stored["df"] or np.inf
    if design.kind.has_plain_means:
        variance, fitted = stored["sd"] ** 2, int(n.sum() - len(n) - df)
        relative = None if covariance is None else covariance / variance
        return Stage(doses, n, means, variance * df, covariance=relative, covariate_df=fitted)
    stage = Stage.from_estimates(doses, n, means, se=stored["se"], covariance=covariance, df=df)
    if isinstance(design.kind, Events) and stored.get("events"):
        return replace(stage, tally=design.kind.tally_of(n, np.array(stored["events"])))
    return stage


def interim_choices(interim: InterimRecord, design: Design, now: Stage) -> Choices:
    """What the interim chose, and from what. ``now`` is Stage 1 as it stands."""
    with _undamaged(interim.name):
        rule, stored = interim.record["adaptation"], interim.record["stage1"]
        planned = design.groups(design.n_stage1).n[np.isin(design.doses, stored["doses"])]
        n, covariance = np.array(stored["n"] or planned), _covariance(stored, now)
        stage1 = oriented(_recorded_stage(design, stored, n, covariance), design.sign)
        committee = interim.record.get("committee")
        committee = committee and Committee(str(committee["reason"]), _stage2(committee["rule"]))
        power = float(rule.get("conditional_power") or np.nan)
        return Choices(stage1, _stage2(rule), power, committee, _crossed(interim.record))


def _stage2(choice: Record) -> Groups | None:
    return None if choice["stop"] else Groups(choice["doses"], choice["n"])
