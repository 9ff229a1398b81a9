"""The two tasks, from files or objects, and the record of a trial."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from adaptive_poc.core import validate
from adaptive_poc.core.validate import InputError
from adaptive_poc.files.content import file_name
from adaptive_poc.simulation.engine import check_workers
from adaptive_poc.trial_tool.checks.accepting import (
    Accept,
    accepted,
    checked_reasons,
    refuse_doubts,
)
from adaptive_poc.trial_tool.doses.target_dose import DoseIntervals
from adaptive_poc.trial_tool.planning.assumptions import Assumptions
from adaptive_poc.trial_tool.planning.level_remarks import could_turn, own_level
from adaptive_poc.trial_tool.planning.plan import Plan, plan_design
from adaptive_poc.trial_tool.planning.supplement import Supplement
from adaptive_poc.trial_tool.reading.data import TrialData
from adaptive_poc.trial_tool.records.design_file import read_design, read_design_and_plan
from adaptive_poc.trial_tool.records.interim_file import InterimRecord, read_interim
from adaptive_poc.trial_tool.records.record import trial_record
from adaptive_poc.trial_tool.results.chosen import Decide
from adaptive_poc.trial_tool.results.result import TrialResult
from adaptive_poc.trial_tool.tasks.looks import analyse_look
from adaptive_poc.trial_tool.tasks.read import read_stopped_trial, read_trial
from adaptive_poc.trials.design import Design


def analyse(
    data: str | Path | pd.DataFrame | TrialData,
    design: str | Path | Design,
    interim: str | Path | Mapping[str, Any] | None = None,
    accept: Accept = None,
    look: str | None = None,
    decide: Decide | None = None,
) -> TrialResult:
    """Analyse a trial: at the interim if the data hold Stage 1 alone, and finally if both stages.

    Parameters
    ----------
    data : path, DataFrame or TrialData
        One row for each patient or each group, or what ``read_trial`` made of them.
    design : path or Design
        The trial's pre-specified design.
    interim : path or dict, optional
        The interim analysis's results.json, from any release. The result's ``trail`` and its
        warnings then say what has changed since. What the interim chose stays chosen.
    accept : dict, optional
        By its code, the reason for which a doubt is settled. No number changes.
    look : {"interim", "final"}, optional
        The interim look analyses Stage 1 alone, whatever else the data hold. The final one needs
        a Stage 2, unless the trial stopped. An incomplete Stage 2 needs one or the other.
    decide : pair, optional
        At the interim, what a committee decided and why, as in ``([100, 300], "Safe so far")``:
        the active doses that go on, whatever the rule says, or ``"stop"``.

    Returns
    -------
    TrialResult
        The decision, every step towards it, and the warnings.

    Raises
    ------
    InputError
        For a design or data that cannot be used, and for doubts that have not been accepted.

    References
    ----------
    Ma and McDermott (2022), Biometrical Journal 64, 146-164, Section 2.

    Examples
    --------
    >>> from adaptive_poc import analyse, read_design
    >>> from adaptive_poc.files import shipped
    >>> design = read_design(shipped("data", "example_design.toml"))
    >>> result = analyse(shipped("data", "example_trial.csv"), design)
    >>> result.reject
    True
    """
    return read_and_analyse(data, design, interim, accept, look, decide)[1]


def read_and_analyse(
    data: str | Path | pd.DataFrame | TrialData,
    design: str | Path | Design,
    interim: str | Path | Mapping[str, Any] | None,
    accept: Accept,
    look: str | None,
    decide: Decide | None,
) -> tuple[TrialData, TrialResult]:
    """What ``analyse`` does, with the data as they were read."""
    reasons = checked_reasons(accept)
    validate.instance("look", look, str, optional=True)
    design = design if isinstance(design, Design) else read_design(design)
    record = None if interim is None else read_interim(interim)
    design = record.migrated(design) if record else design
    if isinstance(data, TrialData):
        result = analyse_look(data, design, record, look, decide)
    else:
        data, result = _analyse_file(data, design, record, look, decide)
    result = accepted(result, reasons)
    refuse_doubts(result)
    if could_turn(result):  # a report always gives the level, which takes a second or two
        result = result.warned(own_level(result))
    return data, result


def _analyse_file(
    source: str | Path | pd.DataFrame,
    design: Design,
    record: InterimRecord | None,
    look: str | None,
    decide: Decide | None,
) -> tuple[TrialData, TrialResult]:
    try:
        data = read_trial(source, design, look)
    except InputError:
        # The overrun of a trial that stopped is not analysed, so it need not be fit to be.
        if look == "final":
            with suppress(InputError):
                data = read_stopped_trial(source, design)
                return data, analyse_look(data, design, record, look, decide)
        raise
    return data, analyse_look(data, design, record, look, decide)


def plan(
    design: str | Path | Design, *, workers: int = -1, progress: bool = False, **assumptions: Any
) -> Plan:
    """Simulate a design's level, power, interim decisions and sample size.

    Parameters
    ----------
    design : path or Design
        The design to simulate.
    workers : int
        The number of processes; -1 for one per core, or for just one with up to 200 replications.
    progress : bool
        Show progress on standard error.
    **assumptions
        The fields of ``Assumptions``, such as ``sigma``, ``effect`` and ``truths``. Unless
        ``None``, they replace those in the design file's ``[plan]`` table.

    Returns
    -------
    Plan
        Tables of the operating characteristics, each with its Monte Carlo errors.

    References
    ----------
    Ma and McDermott (2022), Biometrical Journal 64, 146-164, Section 5.

    Examples
    --------
    >>> from adaptive_poc import Design, Model, plan
    >>> design = Design([0, 1, 2], [Model("linear")], n_stage1=60, n_stage2=60)
    >>> found = plan(design, sigma=1, effect=0.6, replications=1000, workers=1)
    >>> found.primary_power.rejection_rate.round(2).to_dict()
    {'No effect': 0.04, 'Linear': 0.83}
    """
    validate.known("assumption", assumptions, Assumptions.__dataclass_fields__)
    stored, name = Assumptions(), None
    if not isinstance(design, Design):
        path = design
        design, stored = read_design_and_plan(path)
        name = file_name(path)
    given = {name: value for name, value in assumptions.items() if value is not None}
    if "truths" in given:
        given.setdefault("effects", {})  # the file's belong to the file's curves
    found = plan_design(design, replace(stored, **given), check_workers(workers), progress)
    return replace(found, design_file=None if "effects" in given else name)


def results_record(
    result: TrialResult, data: TrialData | None = None, intervals: DoseIntervals | None = None
) -> dict[str, Any]:
    """The content of results.json.

    Means are in the response's direction, and contrasts are signed so that a positive contrast of
    them is a benefit. Under Wald's test, the warnings include the trial's simulated level.

    Parameters
    ----------
    result : TrialResult
        What ``analyse`` returned.
    data : TrialData, optional
        What ``read_trial`` returned; with it the record describes the input.
    intervals : DoseIntervals, optional
        The intervals to record; by default those of ``dose_intervals``.

    Returns
    -------
    dict
        Plain values that ``json.dumps`` takes. docs/trial/results-file.md lists the keys.

    Examples
    --------
    >>> from adaptive_poc import Design, Model, Stage, analyse_stages, results_record
    >>> design = Design([0, 1, 2], [Model("linear")], n_stage1=60, n_stage2=60)
    >>> stage1 = Stage([0, 1, 2], n=[20, 20, 20], means=[0, 0.6, 0.8], ss=57)
    >>> result = analyse_stages(design, stage1)
    >>> results_record(result)["adaptation"]["n"]
    [20, 20, 20]
    """
    validate.instance("result", result, TrialResult)
    validate.instance("data", data, TrialData, optional=True)
    validate.instance("intervals", intervals, DoseIntervals, optional=True)
    return trial_record(Supplement(result).with_level, data, intervals)
