"""Whether a number equals a printed one."""

_WHOLE = 6  # decimals: a printed whole number, such as dose 0, is meant exactly


def half_unit(printed: str) -> float:
    """How far rounding can have moved a printed value."""
    return 0.5 * 10.0 ** -(len(printed.partition(".")[2]) or _WHOLE)


def rounds_to(value: float, printed: str) -> bool:
    """Whether a value equals the printed one to its last digit."""
    return bool(abs(value - float(printed)) <= half_unit(printed) + 1e-12)
