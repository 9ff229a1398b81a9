"""The paper's qualitative claims, in our words, each held against the simulations.

A claim about several true models or tests has a part for each. A part about a simulated
difference is met only if ``real_sign`` finds that difference real, in the claimed direction.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from adaptive_poc.core.summary import fixed
from adaptive_poc.methods.gmct import WITHIN
from adaptive_poc.reports.display import estimates, with_error
from adaptive_poc.simulation.differences import CLEAR as CLEAR
from adaptive_poc.simulation.differences import real_sign
from adaptive_poc.simulation.engine import average
from adaptive_poc.trials.words import LABELS, and_list
from analysis import paper
from analysis.paper import ALTERNATIVES, CALLED_CLOSE, NAMES
from analysis.paper_check import FEWEST_TRIALS, is_simulated, printed_values

SMALL = 0.05  # a difference in power below this is not called major
_FAR = [truth for truth in ALTERNATIVES if truth not in CALLED_CLOSE]
_NUMBERS = ("none", "one", "two", "three", "four", "five", "six", "seven", "eight")
_TEST = ["design", "variance", "test"]


class Claim(NamedTuple):
    """A claim, and whether each of its parts is met.

    ``shortfall`` says what was found in place of the unmet parts, and may have {} for their names.
    ``figure`` is a number that a reader should see beside the verdict in a table.
    ``finding`` is the verdict in plain words, with the one number that matters most.
    """

    section: str
    claim: str
    evidence: str
    parts: dict[str, bool]
    shortfall: str = ""
    figure: str = ""
    conclusive: bool = True
    finding: str = ""

    @property
    def answer(self) -> str:
        return self.finding if self.conclusive else "This run is too small to say."

    @property
    def verdict(self) -> str:
        if not self.conclusive:
            return "Inconclusive"
        unmet = [_name(part) for part, met in self.parts.items() if not met]
        if not unmet:
            return "Holds"
        status = "Holds in part" if len(unmet) < len(self.parts) else "Not borne out"
        return f"{status}: {self.shortfall.format(and_list(unmet))}" if self.shortfall else status


def _name(key: str) -> str:
    return (LABELS | NAMES).get(key, key)


def _listed(cells: pd.Series) -> str:
    return "; ".join(f"{_name(key)} {cell}" for key, cell in cells.items())


def _tally(met: int, parts: int, noun: str) -> str:
    """For how many of its parts a claim is true."""
    if met == parts:
        return (
            f"True for both {noun}s." if parts == 2 else f"True for all {_NUMBERS[parts]} {noun}s."
        )
    if not met:
        return f"Not shown for {'either' if parts == 2 else 'any'} {noun}."
    return f"True for {_NUMBERS[met]} of the {_NUMBERS[parts]} {noun}s."


class _Words(NamedTuple):
    """How a claim about differences is put. Each row of its evidence is a ``noun``."""

    measure: str  # what the differences are
    noun: str
    link: str  # the word that leads to a row's name
    opposite: str  # the name of a real difference the other way
    reversal: str  # the same in a clause


def _finding(found: pd.DataFrame, signs: pd.Series, words: _Words) -> str:
    """The tally, and then the exceptions, or else the weakest case."""
    sentences = [_tally((signs > 0).sum(), len(signs), words.noun)]
    against, unclear = found.rate[signs < 0], found.rate[signs == 0]

    def where(rates: pd.Series) -> str:
        return f"{words.link.capitalize()} {and_list(map(_name, rates.index))}"

    def size(rates: pd.Series, digits: int) -> str:
        return f"{'up to ' * (len(rates) > 1)}{fixed(rates.abs().max(), digits)}"

    if len(against):
        sentences.append(f"{where(against)} {words.reversal}, by {size(against, 3)}.")
    if len(unclear):
        number = "" if len(against) else f" ({size(unclear, 4)})"
        sentences.append(f"{where(unclear)} there is no clear difference{number}.")
    if (signs > 0).all():
        least = f"{fixed(found.rate.min())}, {words.link} {_name(found.rate.idxmin())}"
        sentences.append(f"The smallest difference is {least}.")
    return " ".join(sentences)


def _directed(section: str, claim: str, found: pd.DataFrame, words: _Words) -> Claim:
    """The claim that each row's ``rate`` is above 0."""
    signs = real_sign(found.rate, found.mc_se)
    exceptions = [
        f"{kind} {words.link} {and_list(map(_name, found.index[signs == sign]))}"
        for sign, kind in [(-1, f"a real {words.opposite}"), (0, "no clear difference")]
        if (signs == sign).any()
    ]
    evidence = f"{words.measure}: {_listed(estimates(found, 4, '+'))}."
    finding = _finding(found, signs, words)
    return Claim(section, claim, evidence, dict(signs > 0), "; ".join(exceptions), finding=finding)


def _true(holds: bool) -> str:
    return "True." if holds else "Not true."


def _mean(differences: pd.DataFrame, comparison: str, by: str) -> pd.DataFrame:
    """A comparison by ``truth`` or by ``test``, averaged over all else."""
    rows = differences[differences.comparison == comparison]
    return average(rows[rows.test == "all"] if comparison == "gain" else rows, by)


def _levels(rates: pd.DataFrame, alpha: float) -> pd.DataFrame:
    """The Type I error rates, with the error that they would have at the nominal level."""
    null = rates[rates.truth == "no_effect"]
    error = np.sqrt(alpha * (1 - alpha) / null.replications)
    return null.assign(rate=null.rejection_rate, mc_se=error)


def _grouping(correlations: pd.DataFrame) -> Claim:
    """The paper does not say how it sums up five correlations, so we try two ways."""
    table = correlations.set_index("truth")
    measures = {
        "the best-matching candidate": table.max(axis=1),
        "the mean correlation": table.mean(axis=1),
    }
    parts, evidence, exceptions = dict.fromkeys(_FAR, True), [], []
    for measure, values in measures.items():
        as_close = [truth for truth in _FAR if values[truth] >= values[list(CALLED_CLOSE)].min()]
        parts |= dict.fromkeys(as_close, False)
        evidence.append(f"By {measure}: {_listed(values.sort_values(ascending=False).map(fixed))}.")
        if as_close:
            names, verb = and_list(map(_name, as_close)), "are" if len(as_close) > 1 else "is"
            exceptions.append(f"judged by {measure}, {names} {verb} also highly correlated")
    best = table.max(axis=1)
    finding = _tally(sum(parts.values()), len(parts), "other curve")
    if close := [truth for truth, is_far in parts.items() if not is_far]:
        nearest = best[close].idxmax()
        finding += (
            f" By one measure or both, {and_list(map(_name, close))} {'are' if close[1:] else 'is'}"
            f" as close as one of the two. {_name(nearest)} reaches {fixed(best[nearest])}."
        )
    return Claim(
        "5",
        "Emax 2 and Double-logistic are highly correlated with the candidates, and the other six "
        "true models are not.",
        " ".join(evidence),
        parts,
        "; ".join(exceptions),
        finding=finding,
    )


def _control(rates: pd.DataFrame, alpha: float) -> Claim:
    levels = _levels(rates, alpha)
    by_test = average(levels, _TEST)
    too_high = real_sign(by_test.rate - alpha, by_test.mc_se) > 0
    highest = by_test.loc[by_test.rate.idxmax()]
    return Claim(
        "5",
        "Every test controls the Type I error.",
        f"Averaged over the sample sizes, the highest of the {len(by_test)} tests' rates is "
        f"{with_error(highest.rate, highest.mc_se, 4)}. The highest single rate is "
        f"{fixed(levels.rate.max(), 4)}.",
        {
            f"{_name(test)} ({design}, {variance} variance)": not is_high
            for (design, variance, test), is_high in too_high.items()
        },
        "a real excess for {}",
        finding=f"{_true(not too_high.any())} The highest mean rate is {fixed(highest.rate)}.",
    )


def _paired_claims(differences: pd.DataFrame, step_above: float | None) -> Iterator[Claim]:
    gain = _mean(differences, "gain", "truth")
    loss = gain.assign(rate=-gain.rate).loc[list(CALLED_CLOSE)]
    claim = "Under Emax 2 and Double-logistic, adapting in general costs a little power."
    words = _Words("Mean power lost by adapting", "curve", "under", "gain", "adapting gains power")
    costs = _directed("5, 6", claim, loss, words)
    if large := [
        truth for truth in CALLED_CLOSE if costs.parts[truth] and loss.rate[truth] >= SMALL
    ]:
        not_small = f"a loss that is not small under {and_list(map(_name, large))}"
        shortfall = "; ".join(filter(None, [costs.shortfall, not_small]))
        parts = costs.parts | dict.fromkeys(large, False)
        finding = (
            f"{_tally(sum(parts.values()), len(parts), words.noun)} There is {not_small}: it "
            f"reaches {fixed(loss.rate.max())}."
        )
        costs = costs._replace(parts=parts, shortfall=shortfall, finding=finding)
    yield costs

    claim = "Under the other six true models the adaptive tests generally have more power."
    words = _Words("Mean gain from adapting", "curve", "under", "loss", "adapting loses power")
    gains = _directed("5, 6", claim, gain.loc[_FAR], words)
    if step_above is not None:
        reread = f"With Step read as d > 0.6 it is {fixed(step_above, 4, '+')}."
        gains = gains._replace(evidence=f"{gains.evidence} {reread}")
    yield gains

    claim = "Overall the AMCT is the best of the adaptive tests."
    measure = "Its mean lead over each AGMCT"
    words = _Words(measure, "other test", "against", "deficit", "the AMCT does worse")
    yield _directed("5", claim, _mean(differences, "amct lead", "test"), words)

    claim = "Across stages, the inverse normal combination has in general more power than Fisher's."
    measure = "Its mean lead, by the statistic within stages"
    words = _Words(measure, "within-stage statistic", "for", "deficit", "Fisher's does better")
    yield _directed("5", claim, _mean(differences, "inverse normal lead", "test"), words)


def _spread_claims(power: pd.DataFrame) -> Iterator[Claim]:
    power = power.set_index(["variance", "design", "truth", "n_per_stage", "test"]).sort_index()
    rate = power.rejection_rate
    cost = (rate["known"] - rate["unknown"]).dropna()
    is_similar = cost.abs().max() < SMALL
    yield Claim(
        "5",
        "The results with an unknown variance are very similar.",
        f"Estimating the variance costs {fixed(cost.mean())} of power on average, and changes it "
        f"by at most {fixed(cost.abs().max())}.",
        {"small changes": is_similar},
        finding=f"{_true(is_similar)} No power changes by more than {fixed(cost.abs().max())}.",
    )

    def gaps(design: str, tests: list[str]) -> pd.Series:
        """In each scenario, the best test's power minus the worst one's."""
        table = rate["known", design].unstack("test")[tests]
        return table.max(axis=1) - table.min(axis=1)

    among_all = gaps("adaptive", [*WITHIN, "amct"])
    largest = f"{fixed(among_all.max(), 2)} under {NAMES[among_all.idxmax()[0]]}"
    is_small = among_all.median() < SMALL
    yield Claim(
        "6",
        "In general the adaptive tests do not differ much.",
        "The gap in power between the best and the worst has median "
        f"{fixed(among_all.median())} over the scenarios, and reaches {largest}.",
        {"a small median gap": is_small},
        figure=f"the gap reaches {largest}",
        finding=f"True in most scenarios, though the gap reaches {largest}."
        if is_small and among_all.max() >= SMALL
        else f"{_true(is_small)} The gap reaches {largest}.",
    )

    adapted, unadapted = gaps("adaptive", list(WITHIN)), gaps("non-adaptive", list(WITHIN))
    # A difference of two gaps has four powers. Taken as independent, and each as uncertain as
    # the scenario's least certain, they give a cautious error.
    error = np.sqrt(4) * power.mc_se["known"].groupby(["truth", "n_per_stage"]).max()
    wider = average(pd.DataFrame({"rate": unadapted - adapted, "mc_se": error, "all": 0}), "all")
    sign = real_sign(wider.rate, wider.mc_se).item()
    yield Claim(
        "6",
        "The three statistics tend to differ more in a non-adaptive design.",
        f"The mean gap between the best and the worst is {fixed(unadapted.mean())} without "
        f"adaptation and {fixed(adapted.mean())} with it, a difference of "
        f"{estimates(wider, 4, '+').item()}.",
        {"a larger gap": sign > 0},
        "they really differ less" if sign else "no clear difference",
        finding=f"{'True.' if sign > 0 else 'Not shown.'} Without adaptation the mean gap is "
        f"{'wider' if wider.rate.item() > 0 else 'narrower'} by {fixed(abs(wider.rate.item()))}.",
    )


def _judged(simulated: list[Claim], rates: pd.DataFrame) -> Iterator[Claim]:
    conclusive = bool(rates.replications.min() >= FEWEST_TRIALS)
    return (claim._replace(conclusive=conclusive) for claim in simulated)


def claims(
    rates: pd.DataFrame,
    differences: pd.DataFrame,
    correlations: pd.DataFrame,
    alpha: float,
    step_above: float | None = None,
) -> Iterator[Claim]:
    """The claims of Sections 5 and 6 on the 13 tests, from notebook 04's tables for one reading.

    ``step_above`` is the gain from adapting with Step read as d > 0.6, for the evidence.
    """
    power = rates[rates.truth != "no_effect"]
    yield _grouping(correlations)
    yield from _judged(
        [_control(rates, alpha), *_paired_claims(differences, step_above), *_spread_claims(power)],
        rates,
    )


def _stated_interval(rates: pd.DataFrame, alpha: float) -> Claim:
    """The paper says this of its own tables. One rate in twenty would miss it by chance."""
    low, high = paper.STATED_INTERVAL
    printed = printed_values().printed.astype(float)
    printed = printed[printed.index.map(is_simulated)]
    evidence = f"The {len(printed)} printed rates run from {printed.min()} to {printed.max()}."
    parts = {"the printed rates": printed.between(low, high).all()}
    if alpha == paper.DESIGN.alpha:
        levels = _levels(rates, alpha)
        beyond = np.maximum(low - levels.rate, levels.rate - high)
        really = real_sign(beyond, levels.mc_se) > 0
        parts["our rates"] = not really.any()
        evidence += (
            f" Our {len(levels)} run from {fixed(levels.rate.min(), 4)} to "
            f"{fixed(levels.rate.max(), 4)}; {(beyond > 0).sum()} of them are outside, "
            f"{really.sum()} by a real difference. It is a 95% interval for one rate, so a repeat "
            "of the study can be expected to leave some outside."
        )
    words = f"The paper's Type I error rates all lie in ({low}, {high})."
    finding = f"{_true(parts['the printed rates'])} The highest is {printed.max()}."
    if not parts.get("our rates", True):
        finding += " Some of ours are clearly outside."
    return Claim("5", words, evidence, parts, "some of {} are clearly outside", finding=finding)


def further_claims(
    rates: pd.DataFrame, differences: pd.DataFrame, pooling: pd.DataFrame, alpha: float
) -> Iterator[Claim]:
    """The two remarks of Section 2, and the interval that Section 5 gives for the levels."""
    pooled = average(pooling, "pooled")
    inflates = _directed(
        "2.1",
        "Pooling the stages, as if nothing had been adapted, inflates the Type I error.",
        pooled.assign(rate=pooled.rate - alpha),
        _Words(
            measure=f"The rate minus {alpha:g}",
            noun="pooled test",
            link="with",
            opposite="drop below the level",
            reversal="the rate is below the level",
        ),
    )
    loses = _directed(
        "2.2",
        "A single Stage 2 contrast, from Stage 1's means, has less power than the adapted models.",
        _mean(differences, "single contrast loss", "truth"),
        _Words(
            measure="Mean power lost by Tippett's AGMCT with an unknown variance",
            noun="curve",
            link="under",
            opposite="gain",
            reversal="the single contrast does better",
        ),
    )
    yield from _judged([inflates, loses, _stated_interval(rates, alpha)], rates)
