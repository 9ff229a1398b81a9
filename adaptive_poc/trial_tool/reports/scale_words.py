"""How the pages name and round an effect, on each endpoint's scale."""

import numpy as np

from adaptive_poc.core.summary import fixed
from adaptive_poc.endpoints.scales import Scale

_RATE_DIGITS = 3
_RATIO_DIGITS = 2
_SMALL_RATIO = 0.01  # below it those digits are significant ones, lest a limit read as 0


class ScaleWords(Scale):
    """A scale, with its words."""

    def benefit_text(self, benefit: float, sign: int, digits: int) -> str:
        """A benefit to so many decimals, or the ratio that it amounts to."""
        reported = self.reported(benefit, sign)
        if np.isinf(reported):
            return "∞"
        if self.is_ratio and reported < _SMALL_RATIO:
            return np.format_float_positional(reported, _RATIO_DIGITS, False, False, trim="-")
        return fixed(reported, self.benefit_digits(digits))

    def benefit_digits(self, response_digits: int) -> int:
        """The decimals of a reported effect, given those that the response's spread calls for."""
        return _RATIO_DIGITS if self.is_ratio else response_digits

    def comparison_text(self, comparison: str, lead: float, sign: int, digits: int) -> str:
        """A comparison such as "better than placebo", with how large the lead is."""
        if self.is_ratio:
            return f"{comparison} ({self.effect.lower()} {self.benefit_text(lead, sign, digits)})"
        return f"{fixed(abs(lead), digits)} {comparison}"

    def bound_name(self, sign: int) -> str:
        """What a lower bound on the benefit says of the reported effect."""
        return "At most" if self.is_ratio and sign < 0 else "At least"

    def benefit_side(self, sign: int) -> str:
        """Where a benefit lies, among the effects as they are reported."""
        if self.is_ratio:
            return f"a ratio {'above' if sign > 0 else 'below'} 1 is a benefit"
        return f"a positive benefit is a {'higher' if sign > 0 else 'lower'} value than placebo's"

    def axis_label(self, response: str, sign: int) -> str:
        """The label of an axis of the groups' means, or of their rates."""
        name = f"{self.mean}: {response}" if self.is_ratio else response
        return f"{name}; {'higher' if sign > 0 else 'lower'} is better"

    def mean_digits(self, response_digits: int) -> int:
        """The decimals of a group's mean, given those that the response's spread calls for."""
        return _RATE_DIGITS if self.is_ratio else response_digits

    @property
    def benefit_name(self) -> str:
        """The heading of a dose's reported effect."""
        return f"{self.effect} against placebo" if self.is_ratio else "Benefit over placebo"

    @property
    def error_remark(self) -> str:
        """What a caption adds about the standard error of a reported effect."""
        return "A standard error is that of the ratio's logarithm. " if self.is_ratio else ""

    @property
    def fit_remark(self) -> str:
        """What a caption adds about the coefficients of fitted models."""
        return ", on the scale of log odds or log rates" if self.is_ratio else ""


def worded(scale: Scale) -> ScaleWords:
    return ScaleWords(*scale)
