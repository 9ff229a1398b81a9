"""Numbers in words, the limits of arguments, and the small steps of a design and a plan."""

import dataclasses
import inspect
import pkgutil
from dataclasses import replace
from importlib import import_module

import numpy as np
import pytest
from scipy import stats
from tqdm import tqdm

import adaptive_poc
from adaptive_poc import (
    Design,
    InputError,
    Model,
    Primary,
    Procedure,
    Scenario,
    Stage,
    analyse_stages,
    conditional_power,
    predictive_power,
    simulate,
)
from adaptive_poc.core.summary import Summarised
from adaptive_poc.simulation.differences import real_sign
from adaptive_poc.simulation.engine import check_workers
from adaptive_poc.simulation.procedures import primary_procedures
from adaptive_poc.trial_tool.planning.assumptions import Assumptions, block, fewest_blocks
from adaptive_poc.trials.doses import closed_test_of_one_stage
from adaptive_poc.trials.interim import Interim
from adaptive_poc.trials.words import and_list, p_is, told_apart

DESIGN = Design([0, 1, 2], [Model("linear")], 60, 60, sigma=1)
STAGE = Stage([0, 1, 2], [20] * 3, [0, 0.3, 0.6], ss=57)
NULL = Scenario("null", [0, 0, 0], 1, 60, 60)


@pytest.mark.parametrize(
    ("p", "text"),
    [
        (0.123456, "p = 0.1235"),
        (0.001, "p = 0.0010"),
        (0.00099, "p = 0.00099"),
        (0.0001, "p = 0.00010"),
        (0.000099, "p = 9.9e-05"),
        (2e-300, "p = 2.0e-300"),
        (1e-300, "p < 1e-300"),
    ],
)
def test_a_p_value_keeps_two_digits(p, text):
    assert p_is(p) == text


@pytest.mark.parametrize(
    ("numbers", "texts"),
    [
        ((0.12345, 0.2), ("0.123", "0.2")),
        ((0.12345, 0.12341), ("0.1235", "0.1234")),
        ((12345.6, 20000), ("12346", "20000")),
        ((1 / 3, 1 / 3), ("0.333", "0.333")),
        ((1, 1 + 1e-14), ("1", "1.00000000000001")),
    ],
)
def test_two_numbers_have_the_digits_that_tell_them_apart(numbers, texts):
    assert told_apart(*numbers) == texts


def test_a_list_in_words():
    assert [and_list("abc"[:n]) for n in (1, 2, 3)] == ["a", "a and b", "a, b and c"]


def test_a_real_difference_is_beyond_three_errors():
    assert real_sign(np.array([-6.1, -6, 0, 6, 6.1]), 2).tolist() == [-1, 0, 0, 0, 1]


def interim():
    return analyse_stages(DESIGN, STAGE)


def design_with(**changes):
    return lambda: replace(DESIGN, **changes)


def scenario_with(**changes):
    return lambda: replace(NULL, **changes).trials(DESIGN, 1, 1)


SHARE, POSITIVE = "a number above 0 and below 1, not", "a number above 0, not"


@pytest.mark.parametrize(
    ("call", "limits"),
    [
        (design_with(expected_dropout=-0.1), SHARE),
        (design_with(futility_power=-0.1), SHARE),
        (design_with(resize_power=2, n_stage2_limits=(9, 99)), SHARE),
        (design_with(sigma=0), POSITIVE),
        (design_with(relevant_effect=0), POSITIVE),
        (design_with(doses=[0]), "2 to 25 entries"),
        (design_with(models=[]), "1 to 25 entries"),
        (design_with(reserve_doses=range(3, 29)), "0 to 25 entries"),
        (design_with(resize_power=0.8, n_stage2_limits=(3, 99)), "from 4 to"),
        (scenario_with(sigma=0), POSITIVE),
        (scenario_with(dropout=-0.1), SHARE),
        (scenario_with(dispersion=-0.1), POSITIVE),
        (scenario_with(exposure=0), POSITIVE),
        (lambda: Assumptions(dropout=-0.1), SHARE),
        (lambda: Assumptions(dispersion=-1), POSITIVE),
        (lambda: Assumptions(exposure=0), POSITIVE),
        (lambda: Assumptions(truths=[1]), "must map each true curve's name"),
        (lambda: Assumptions(truths=dict.fromkeys(map(str, range(31)))), "0 to 30 entries"),
        (lambda: Assumptions(truths={"No effect": [0]}), "is taken"),
        (lambda: simulate(DESIGN, [NULL], replications=0), "from 1 to"),
        (lambda: simulate(DESIGN, [NULL], seed=-1), "from 0 to 4,294,967,295,"),
        (lambda: simulate(DESIGN, []), "must have 1 to"),
        (lambda: simulate(DESIGN, [NULL], []), "must have 1 to"),
        (lambda: check_workers(-2), "from 1 to 1,024,"),
        (lambda: conditional_power(interim(), replications=9), "from 10 to 1,000,000,"),
        (lambda: predictive_power(interim(), replications=9), "from 10 to 1,000,000,"),
        (lambda: conditional_power(interim(), [3]), "from 4 to"),
    ],
)
def test_the_limits_of_an_argument(call, limits):
    with pytest.raises(InputError, match=limits):
        call()


def test_claims_are_planned_for_up_to_ten_doses():
    design = replace(DESIGN, doses=range(11))
    assert len(Assumptions(effect=1, target="any_dose").scenarios(design)) == 2


def our_dataclasses():
    for package in ("trials", "simulation", "trial_tool/checks", "trial_tool/results"):
        for found in pkgutil.iter_modules([f"{adaptive_poc.__path__[0]}/{package}"]):
            module = import_module(f"adaptive_poc.{package.replace('/', '.')}.{found.name}")
            classes = (c for _, c in inspect.getmembers(module, dataclasses.is_dataclass))
            yield from (
                c for c in classes if inspect.isclass(c) and c.__module__ == module.__name__
            )


@pytest.mark.parametrize("kind", list(our_dataclasses()))
def test_a_result_cannot_be_changed_and_arrays_are_never_compared(kind):
    options = kind.__dataclass_params__
    by_value = {"Design", "Primary", "Assumptions", "Efficacy", "Trail", "Check", "Columns"}
    assert options.frozen
    assert options.eq == (kind.__name__ in by_value)
    assert options.repr != issubclass(kind, Summarised)


@pytest.mark.parametrize(
    ("direction", "start", "oriented"),
    [
        ("increasing", -2, -2),
        ("increasing", 2, 2),
        ("decreasing", -0.5, 0.5),
        ("decreasing", 0.5, 0.5),
    ],
)
def test_a_start_on_the_responses_scale_is_turned_round(direction, start, oriented):
    models = [Model("emax", {"ed50": 1}, start={"e0": 3, "emax": start}), Model("linear")]
    first, second = replace(DESIGN, models=models, direction=direction).oriented_models
    assert (first.start, second.start) == ({"e0": 3 * oriented / start, "emax": oriented}, {})


@pytest.mark.parametrize(
    ("primary", "tests"),
    [
        (Primary(within="fisher"), ["fisher", "fisher"]),
        (Primary("amct", "fisher"), ["amct", "tippett"]),
    ],
)
def test_the_non_adaptive_counterpart(primary, tests):
    adaptive, fixed = primary_procedures(replace(DESIGN, primary=primary))
    assert [adaptive.test, fixed.test] == tests


@pytest.mark.parametrize(("ratio", "shown"), [(0.99, False), (1.01, True)])
def test_one_stages_claim_is_its_own_test_at_alpha(ratio, shown):
    design = replace(DESIGN, doses=[0, 1])
    stage = Stage([0, 1], [8, 8], [[0, ratio * stats.norm.isf(0.05) / 2]], ss=14)
    test = closed_test_of_one_stage(design, stage)
    assert test.shown().tolist() == [[shown]]
    assert not test.second.studied.any()


@pytest.mark.parametrize(
    ("allocation", "n_stage2", "size", "fewest"),
    [
        (None, 60, 3, 2),
        (None, 15, 3, 6),
        ((4, 2, 2), 120, 4, 1),
        ((1.5, 1, 1), 60, 3, 2),
        ((25, 13, 12), 60, 50, 1),
        ((25, 13, 13), 60, 3, 2),
    ],
)
def test_the_block_of_an_allocation(allocation, n_stage2, size, fewest):
    design = replace(DESIGN, allocation=allocation, n_stage2=n_stage2)
    assert (block(design), fewest_blocks(design)) == (size, fewest)


def test_the_normal_score_amct_takes_its_means_as_they_are_rescaled():
    design = replace(DESIGN, sigma=None)
    assert Interim(design, STAGE).amct("amct_normal_score", None).sigma == 1


def test_a_batch_fits_only_the_trials_whose_contrasts_need_it():
    design = replace(DESIGN, models=[Model("emax", {"ed50": 1})])
    batch = Stage([0, 1, 2], [20] * 3, [[0, 0.4, 0.6], [0, -0.4, -0.6]], ss=57)
    rule = Interim(design, batch)
    contrasts, _ = rule.contrasts(rule.groups())
    assert [models.fits[0].converged.tolist() for models in rule._fitted.values()] == [
        [True, False]
    ]
    assert rule.models.fits[0].converged.all()
    np.testing.assert_allclose(rule.contrasts(rule.groups())[0], contrasts)


def test_counts_are_whole_and_a_simulation_is_silent(monkeypatch):
    bars = []
    monkeypatch.setattr(
        "adaptive_poc.simulation.engine.tqdm",
        lambda **options: bars.append(options) or tqdm(disable=True),
    )
    study = simulate(
        DESIGN, [NULL], [Procedure("adaptive", "known", "tippett")], replications=50, workers=1
    )
    assert study.joint.dtype == np.int64
    assert (bars[0]["disable"], bars[0]["total"]) == (True, 50)
    means = simulate(
        DESIGN, [NULL], {"mean": lambda t: t.stage1.means[:, 0]}, replications=50, workers=1
    )
    assert means.joint.dtype == float
