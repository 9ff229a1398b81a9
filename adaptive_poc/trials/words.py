"""Numbers and names, as sentences give them."""

from collections.abc import Iterable

from adaptive_poc.core.stage import Groups
from adaptive_poc.core.summary import fixed
from adaptive_poc.numerics.scores import SMALLEST_P
from adaptive_poc.trials.design import Primary

_ALL_DIGITS = 16
LABELS = {
    "tippett": "Tippett",
    "fisher": "Fisher",
    "inverse_normal": "Inverse normal",
    "amct": "AMCT",
    "amct_normal_score": "Normal-score AMCT",
    "dose_claims": "test of each dose",
    "dose_response": "dose-response curve",
    "obrien_fleming": "O'Brien-Fleming",
    "pocock": "Pocock",
    "any_dose": "Any dose",
    "adaptive": "Adaptive",
    "non-adaptive": "Non-adaptive",
}


def p_text(p: float) -> str:
    """A probability to four decimals, or to two significant digits if it is smaller."""
    if p <= SMALLEST_P:
        return f"< {SMALLEST_P:g}"
    return fixed(p, 4) if p >= 0.001 else f"{p:.1e}" if p < 0.0001 else fixed(p, 5)


def p_is(p: float) -> str:
    """A p-value with its name."""
    text = p_text(float(p))
    return f"p {text}" if text.startswith("<") else f"p = {text}"


def told_apart(one: float, other: float) -> tuple[str, str]:
    """Two numbers, to three significant digits, or to as many as show that they differ."""
    least = max(3, len(f"{abs(one):.0f}"))
    enough = (d for d in range(least, _ALL_DIGITS) if f"{one:.{d}g}" != f"{other:.{d}g}")
    digits = next(enough, least)
    return f"{one:.{digits}g}", f"{other:.{digits}g}"


def and_list(words: Iterable[str]) -> str:
    """Words as a sentence lists them: a, b and c."""
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last


def dose_list(doses: Iterable[float]) -> str:
    """Doses as a sentence names them: dose 5, or doses 5 and 10."""
    listed = [f"{dose:g}" for dose in doses]
    return f"dose{'s' * (len(listed) > 1)} {and_list(listed)}"


def describe(groups: Groups) -> str:
    """The groups, in words."""
    return ", ".join(f"{n} at dose {d:g}" for d, n in zip(groups.doses, groups.n, strict=True))


def test_name(test: Primary) -> str:
    if test.test != "agmct":
        return LABELS[test.test]
    within, across = (LABELS[key].replace("Inv", "inv") for key in (test.within, test.across))
    return f"AGMCT ({within} within stages, {across} across)"


def describe_test(test: Primary) -> str:
    """What kind of test it is, for a reader who knows MCP-Mod."""
    if test.test != "agmct":
        return "An adaptive multiple contrast test adds up each model's evidence over the stages."
    usual = " Tippett's test is MCP-Mod's usual maximum contrast test." * (test.within == "tippett")
    return f"An adaptive generalised multiple contrast test combines the stages' p-values.{usual}"


def arm(dose: float, unit: str | None) -> str:
    """A group's name in a table."""
    if not dose:
        return "Placebo"
    return f"{dose:g} {unit}" if unit else f"Dose {dose:g}"
