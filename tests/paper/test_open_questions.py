"""Notebook 09's written answers against its stored tables, and its best-dose design on its own."""

import ast
from dataclasses import replace

import nbformat
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from adaptive_poc import Scenario
from adaptive_poc.files import shipped
from analysis import paper

ALPHA, SIGMA = 0.05, paper.SIGMA
ONE_STAGE, ADAPTIVE, BEST = "non-adaptive", "adaptive", "best dose"
CANDIDATES, PAPERS, FRESH, NULL = "Candidates", "The paper's curves", "Fresh curves", "No effect"
EQUAL, FREE, FLOOR, THREE = "The paper's", "Free", "With a floor", "Three doses"
GUESSES = np.array([paper.guess(model) for model in paper.CANDIDATES])

CELLS = nbformat.read(shipped("notebooks", "09_open_questions.ipynb"), 4).cells
PROSE = " ".join(word for c in CELLS if c.cell_type == "markdown" for word in c.source.split())


def stored(name):
    return pd.read_csv(shipped("data", "results", f"open_{name}.csv"))


def worth(measure, side):
    """A measure's rates and errors, by the set of curves, the version and the true curve."""
    rows = stored("worth").query("measure == @measure and side == @side")
    return rows.set_index(["curves", "version", "truth"])[["rate", "mc_se"]].sort_index()


def mean(measure, side):
    return worth(measure, side).rate.groupby(["curves", "version"]).mean()


def mean_gain(side, measure="power", rival="power"):
    return (mean(measure, side) - mean(rival, ONE_STAGE)).drop(NULL).dropna()


def gain_by_choice(name):
    return stored(name).groupby("choice").rate.mean()


def holds_level(rows):
    return len(rows) > 0 and (rows.rate < ALPHA + 3 * rows.mc_se).all()


@pytest.fixture(scope="module")
def notebook():
    """The notebook's imports and functions, without its studies."""
    names = {"alpha": ALPHA, "sigma": SIGMA}
    for cell in CELLS:
        if cell.cell_type == "code":
            for node in ast.parse(cell.source).body:
                if isinstance(node, ast.Import | ast.ImportFrom | ast.FunctionDef):
                    exec(ast.unparse(node), names)
    return names


# The written answers


def test_the_notebook_opens_on_its_three_answers():
    title, _, answers, *_ = CELLS[0].source.split("\n\n")
    headings = [c.source.splitlines()[0][3:] for c in CELLS if c.source.startswith("## ")]
    assert title.startswith("# 9.")
    assert [line[5:].split("]")[0] for line in answers.splitlines() if line[0] == "-"] == headings


def test_no_other_base_test_is_worth_having():
    gain = gain_by_choice("base_gain")
    assert gain.max() < 0.01
    assert f"adds more than {gain.max():.3f} to the mean power" in PROSE
    assert f"“{gain.idxmax()}”, adds only {gain.max():.3f} to the mean power" in PROSE
    assert holds_level(stored("base_level"))


def test_no_other_stages_are_worth_having():
    gain, third = gain_by_choice("stages_gain"), gain_by_choice("third_stage")
    assert set(third.index) < set(gain.index)
    assert max(gain.max(), third.max()) < 0.01
    assert f"On average it adds at most {third.max():.3f}." in PROSE
    assert f"The third stage itself adds at most {third.max():.3f} to the mean power" in PROSE
    assert holds_level(stored("stages_power").query("truth == @NULL"))


def test_a_third_stage_loses_the_good_doses_more_often():
    lost = stored("stages_lost").set_index(["choice", "truth"]).rate
    assert (lost["80 + 80 + 80"] > lost["80 + 160"]).all()
    assert (lost["120 + 60 + 60"] > lost["120 + 120"]).all()


def test_the_tuned_best_dose_gains_unless_a_candidate_is_true():
    gain = mean_gain(BEST)[:, FREE]
    errors = np.hypot(worth("power", BEST).mc_se, worth("power", ONE_STAGE).mc_se)
    for curves in (PAPERS, FRESH):
        error = np.linalg.norm(errors[curves, FREE]) / len(errors[curves, FREE])
        assert gain[curves] > max(0.01, 3 * error)
    assert abs(gain[CANDIDATES]) < 0.005
    assert f"That beats a tuned single stage with the same doses by {gain[PAPERS]:.2f}," in PROSE
    assert f"beats one stage by {gain[PAPERS]:.2f} under the paper's curves" in PROSE
    assert f"It gains {gain[FRESH]:.2f} under the fresh curves, most of it from a few" in PROSE
    by_curve = (worth("power", BEST) - worth("power", ONE_STAGE)).rate[FRESH, FREE]
    assert by_curve.nlargest(6).sum() > by_curve.sum() / 2


def test_the_powers_with_equal_groups(notebook):
    best, rule, one = (mean("power", side)[PAPERS, EQUAL] for side in (BEST, ADAPTIVE, ONE_STAGE))
    bound = notebook["mean_bound"]([paper.true_means(truth) for truth in paper.ALTERNATIVES])
    assert (
        f"is {best:.2f}, against {rule:.2f} for the paper's rule, {one:.2f} for one stage"
        f" and a bound of {bound:.2f}."
    ) in PROSE


def test_the_papers_rule_is_close_to_one_stage_once_both_are_tuned():
    gain = mean_gain(ADAPTIVE).drop(EQUAL, level="version")
    (counts,) = gain.index[gain.abs() >= 0.01]
    assert counts == (PAPERS, "With a floor")
    assert f"Its only gain that counts is {gain[counts]:.3f}, with a floor and under the" in PROSE
    each = (worth("power", ADAPTIVE).rate - worth("power", ONE_STAGE).rate).drop(NULL)
    each = each.drop(EQUAL, level="version")
    assert f"gains up to {each.max():.2f}, and loses up to {-each.min():.2f}." in PROSE


def test_the_cost_in_knowledge_of_the_curve():
    best, one = (np.sqrt(mean("squared error", side)[PAPERS]) for side in (BEST, ONE_STAGE))
    assert (best > one).all()
    assert f"rises from one stage's {one[EQUAL]:.2f} to {best[EQUAL]:.2f}." in PROSE
    best, one = (mean("bias", side)[PAPERS, EQUAL] for side in (BEST, ONE_STAGE))
    assert 0 < best < one
    assert f"less bias: {best:.2f} against {one:.2f}." in PROSE


def test_every_design_holds_the_level():
    tests = ["power", "estimated variance", "two doses", "Dunnett"]
    rows = stored("worth").query("curves == @NULL")
    assert all(holds_level(rows[rows.measure == test]) for test in tests)


def test_an_estimated_variance_changes_little():
    moved = mean_gain(BEST, "estimated variance", "estimated variance") - mean_gain(BEST)
    assert f"moves the best dose's mean gains by at most {moved.abs().max():.3f}." in PROSE


@pytest.mark.parametrize("measure", ["power", "estimated variance"])
def test_the_best_doses_worst_loss(measure):
    loss = (worth(measure, ONE_STAGE).rate - worth(measure, BEST).rate).drop(NULL)
    assert f"worst loss to one stage under these curves is {loss.max():.2f}." in PROSE


def test_two_doses_undo_the_tuned_gain():
    gain = mean_gain(BEST, "two doses")
    assert gain.drop(EQUAL, level="version").max() < 0.01
    assert gain.idxmin()[0] == CANDIDATES
    assert f"at worst it loses {-gain.min():.2f} on average, under the candidates" in PROSE


def test_dunnetts_test_is_weaker_on_average_and_safer():
    assert (mean_gain(BEST, rival="Dunnett") > 0.01).all()
    dunnett = worth("Dunnett", ONE_STAGE).rate[FRESH, EQUAL].min()
    best = worth("power", BEST).rate[FRESH, EQUAL].min()
    assert dunnett > best
    assert (
        f"{dunnett:.2f} under its hardest fresh curve, against the best dose's {best:.2f}" in PROSE
    )


def test_one_stage_with_three_doses_matches_the_best_dose_with_five():
    lead = mean("power", ONE_STAGE)[:, THREE] - mean("power", BEST)[:, FREE]
    assert (lead > -0.01).all()
    assert f"again adds {mean_gain(BEST)[PAPERS, THREE]:.2f} under the paper's curves" in PROSE


# The bound


def test_the_bound_is_the_power_of_the_two_extreme_doses_alone(notebook):
    error = SIGMA * np.sqrt(2 / 120)
    critical = stats.norm.isf(ALPHA, scale=error)
    rising, dipping = [0.2, 0.3, 0.5, 0.8, 0.6], [0.2, -0.1, 0.5, 0.8, 0.6]
    assert notebook["mean_bound"]([rising]) == pytest.approx(stats.norm.sf(critical, 0.6, error))
    assert notebook["mean_bound"]([dipping]) == pytest.approx(stats.norm.sf(critical, 0.9, error))


def test_no_design_passes_the_bound(notebook):
    curves = {model.name: paper.guess(model) for model in paper.CANDIDATES}
    curves |= {paper.NAMES[truth]: paper.true_means(truth) for truth in paper.ALTERNATIVES}
    most = stored("worth").query("measure == 'power'").groupby("truth").rate.max()
    for truth, means in curves.items():
        assert means.min() == pytest.approx(means[0])
        assert most[truth] < notebook["mean_bound"]([means])


# The best-dose design, written again without the library


class Tippett:
    """Tippett's test in one stage, with a simulated null law."""

    def __init__(self, contrasts, n, is_known, draws=400_000):
        self.weights = contrasts / np.sqrt(contrasts**2 @ (1 / n))[:, None]
        self.df, self.is_known = n.sum() - len(n), is_known
        rng = np.random.default_rng(7)
        means = rng.standard_normal((draws, len(n))) / np.sqrt(n)
        sd = 1 if is_known else np.sqrt(rng.chisquare(self.df, draws) / self.df)
        self.null = np.sort((means @ self.weights.T).max(axis=1) / sd)
        self.scores = stats.norm.ppf((np.arange(draws + 1) + 0.5) / (draws + 1))

    def score(self, means, ss):
        sd = SIGMA if self.is_known else np.sqrt(ss / self.df)
        return self.scores[np.searchsorted(self.null, max(self.weights @ means) / sd)]


class PlainDesign:
    """The best-dose design with δ = 0, one trial at a time."""

    def __init__(self, allocation, first, count=1, is_known=True):
        self.n1 = np.array(allocation) * first // 20
        self.n2 = np.full(count + 1, (240 - first) // (count + 1))
        self.count, self.share = count, first / 240
        centred = GUESSES - np.average(GUESSES, axis=1, weights=self.n1, keepdims=True)
        self.test1 = Tippett(centred * self.n1, self.n1, is_known)
        self.test2 = Tippett(np.eye(count + 1)[1:] - np.eye(count + 1)[0], self.n2, is_known)

    def kept(self, means):
        z = {i: (means[i] - means[0]) / np.sqrt(1 / self.n1[i] + 1 / self.n1[0]) for i in range(5)}
        return [0, *sorted(range(1, 5), key=z.get, reverse=True)[: self.count]]

    def score(self, means1, ss1, means2, ss2):
        if means1[1:].max() < means1[0]:
            return -np.inf
        z1, z2 = self.test1.score(means1, ss1), self.test2.score(means2, ss2)
        return np.sqrt(self.share) * z1 + np.sqrt(1 - self.share) * z2


@pytest.mark.parametrize(
    ("allocation", "first", "count", "variance"),
    [
        ((4, 4, 4, 4, 4), 120, 1, "known"),
        ((7, 1, 1, 6, 5), 160, 1, "known"),
        ((7, 2, 2, 5, 4), 160, 1, "unknown"),
        ((7, 1, 1, 6, 5), 120, 2, "known"),
    ],
)
def test_the_best_dose_design_agrees_with_a_plain_loop(
    notebook, allocation, first, count, variance
):
    scenario = Scenario("Emax 2", paper.true_means("emax_2"), SIGMA, first, 240 - first)
    trials = scenario.trials(replace(paper.DESIGN, allocation=allocation), 1000, seed=3)
    signal, two = notebook["keep_best"](trials, variance, count)
    one, plain = trials.stage1, PlainDesign(allocation, first, count, variance == "known")
    scores = []
    for i in range(trials.count):
        kept = plain.kept(one.means[i])
        assert two.n[i, kept].tolist() == plain.n2.tolist()
        assert two.n[i].sum() == 240 - first
        scores.append(plain.score(one.means[i], one.ss[i], two.means[i, kept], two.ss[i]))
    lead = np.array(scores) - stats.norm.isf(ALPHA)
    is_clear = np.abs(lead) > 0.02  # the simulated null laws are good to about this
    assert is_clear.mean() > 0.95
    assert np.isinf(lead).any()
    np.testing.assert_array_equal(signal[is_clear], lead[is_clear] > 0)


def plain_measures(plain, truth, rng):
    """One trial's measures, from its patients' responses. The variance is known."""
    groups = [rng.normal(mu, SIGMA, n) for mu, n in zip(truth, plain.n1, strict=True)]
    means1 = np.array([group.mean() for group in groups])
    kept = plain.kept(means1)
    later = rng.normal(truth[kept, None], SIGMA, (2, plain.n2[0]))
    score = plain.score(means1, None, later.mean(axis=1), None)
    if np.isfinite(score):
        for i, responses in zip(kept, later, strict=True):
            groups[i] = np.append(groups[i], responses)
    error = np.array([group.mean() for group in groups]) - truth
    error -= error[0]
    return {
        "score": score,
        "patients": sum(map(len, groups)),
        "bias": error[kept[1]],
        "squared error": np.mean(np.delete(error, kept) ** 2),
    }


@pytest.mark.parametrize(("version", "truth"), [(EQUAL, "quadratic_2"), (FREE, "exponential_1")])
def test_the_stored_measures_agree_with_simulated_patients(version, truth):
    design = stored("worth_designs").set_index(["version", "side"]).loc[version, BEST]
    assert design.threshold == "0"
    plain = PlainDesign(list(map(int, design.allocation.split(":"))), int(design["first"]))
    rng, means = np.random.default_rng(5), paper.true_means(truth)
    found = pd.DataFrame([plain_measures(plain, means, rng) for _ in range(6000)])
    found["power"] = found.pop("score") >= stats.norm.isf(ALPHA)
    for measure, values in found.items():
        ours = worth(measure, BEST).loc[PAPERS, version, paper.NAMES[truth]]
        assert abs(ours.rate - values.mean()) < 3.5 * np.hypot(ours.mc_se, values.sem()), measure
