import numpy as np
import pytest

from adaptive_poc import Groups, InputError, Model, Stage, adapt_models, select_doses
from adaptive_poc.core.stage import allocate
from adaptive_poc.methods.adaptation import Source
from analysis import paper


def stage(means):
    """Groups of 8 with S = 2, so that a difference has standard error 1."""
    return Stage(paper.DOSES, [8] * 5, means, ss=4 * 35)


@pytest.mark.parametrize(
    ("means", "delta", "kept"),
    [
        ([0, 1, 2, 3, 4], 0, [1, 1, 1, 1, 1]),
        ([0, 3, 1, 2, 4], 0, [1, 1, 0, 0, 1]),  # a dose faces the last one kept, not its neighbour
        ([0, -1, -2, -1, -3], 0, [1, 0, 0, 0, 0]),
        ([0, 0, 1, 1, 2], 0, [1, 0, 1, 0, 1]),  # Step 3 asks for strictly more than -delta
        ([0, -0.4, -0.8, 1, 0.4], 0.5, [1, 1, 0, 1, 0]),  # the third fails Step 2 alone
        ([0, -0.9, -1.1, 2, 1.1], "se", [1, 1, 0, 1, 1]),
        ([0, -9, -9, -9, -9], np.inf, [1, 1, 1, 1, 1]),
    ],
)
def test_the_dose_rule(means, delta, kept):
    selection = select_doses(stage(means), delta)
    assert selection.kept.astype(int).tolist() == kept
    assert selection.stop == (sum(kept) == 1)


def test_a_known_sigma_sets_the_standard_error():
    assert select_doses(stage([0, -0.9, -0.9, -0.9, -0.9]), "se", sigma=1).stop


@pytest.mark.parametrize("delta", [-1, "sd", np.nan, True, [1]])
def test_a_bad_threshold_is_refused(delta):
    with pytest.raises(InputError, match="delta"):
        select_doses(stage([0] * 5), delta)


def test_a_remainder_goes_to_the_lowest_doses():
    assert allocate(11, np.array([True, False, True, True])).tolist() == [4, 0, 4, 3]


def test_the_fall_backs_follow_section_5():
    trials = paper.scenarios(["emax_2"], [60])[0].trials(paper.DESIGN, 3000, seed=1)
    models, seen = trials.models, set()
    fit, isotonic, original = Source.FIT, Source.ISOTONIC, Source.ORIGINAL
    rule = {
        (True, True): (fit, fit),
        (True, False): (fit, isotonic),
        (False, True): (isotonic, fit),
        (False, False): (original, isotonic),
    }
    for i, means in enumerate(trials.stage1.means):
        if np.polyfit(paper.DOSES, means, 1)[0] < 0:
            case, expected = "falling", [original] * 5
        else:
            case = bool(models.fits[0].converged[i]), bool(models.fits[4].converged[i])
            expected = [rule[case][0], fit, fit, fit, rule[case][1]]
        assert models.sources[i].tolist() == expected
        seen.add(case)
    assert len(seen) == 5


def test_isotonic_regression_is_interpolated_at_a_new_dose(example):
    contrasts, sources = example.models.contrasts(Groups([0, 0.125, 0.2], [9, 9, 9]))
    assert sources[4] == Source.ISOTONIC
    np.testing.assert_allclose(contrasts[4], np.array([-1, 0, 1]) / np.sqrt(2), atol=1e-12)


def test_a_flat_model_gives_way_to_the_original_then_to_the_line(example):
    assert example.models.contrasts(Groups([0, 0.05], [9, 9]))[1][4] == Source.ORIGINAL
    umbrella = adapt_models(example.stage1, [Model("quadratic", {"delta": -1})], "none")
    contrasts, sources = umbrella.contrasts(Groups([0, 1], [9, 9]))
    assert sources[0] == Source.LINEAR
    np.testing.assert_allclose(contrasts[0], np.array([-1, 1]) / np.sqrt(2))


@pytest.mark.parametrize(
    ("given", "what"),
    [({"parameters": 0.5}, "emax parameter"), ({"parameters": {"ed50": 1}, "start": 0.5}, "start")],
)
def test_a_bare_number_in_a_model_is_refused(given, what):
    with pytest.raises(InputError, match=f"give each {what}.* by its name, in a dict; got 0.5"):
        Model("emax", **given)


@pytest.mark.parametrize(
    ("parameters", "start"),
    [(["ed50"], {}), (np.array(0.5), {}), ({"ed50": 1}, ["e0", "emax"]), ({"ed50": 1}, ())],
)
def test_a_list_or_array_in_place_of_a_dict_is_refused(parameters, start):
    with pytest.raises(InputError, match="by its name, in a dict"):
        Model("emax", parameters, start=start)


def test_a_model_without_parameters_takes_an_empty_list():
    assert Model("linear", []) == Model("linear")


GUESSES = [
    Model("emax", {"ed50": 0.1}),
    Model("emax", {"ed50": 0.9}),
    Model("beta", {"delta1": 1, "delta2": 1, "scale": 1.2}),
    Model("beta", {"delta1": 2, "delta2": 1, "scale": 1.2}),
    Model("beta", {"delta1": 1, "delta2": 1, "scale": 3}),
    Model("linear_log", {"offset": 0.1}),
    Model("linear_log", {"offset": 2}),
]


@pytest.mark.parametrize("fit", ["bounded", "paper"])
def test_a_model_is_fitted_among_others_as_it_is_alone(fit):
    stage1 = stage(np.random.default_rng(1).normal([0, 1, 2, 3, 3], 1, (20, 5)))
    for model, found in zip(GUESSES, adapt_models(stage1, GUESSES, fit).fits, strict=True):
        (alone,) = adapt_models(stage1, [model], fit).fits
        assert found.model == model
        np.testing.assert_array_equal(found.curve(paper.DOSES), alone.curve(paper.DOSES))


def test_models_that_differ_only_in_a_guess_share_one_bounded_fit():
    fits = adapt_models(stage([0, 1, 2, 3, 3]), GUESSES, "bounded").fits
    assert len({id(fit.coefficients) for fit in fits}) == 5
