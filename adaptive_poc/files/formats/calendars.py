"""Dates as SAS, SPSS and Stata store them: a number, whose display format says what it counts."""

import re
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple

_WEEKS_A_YEAR = 52  # in Stata, whose last week takes the remaining days
_MONTHS = {"month": 1, "quarter": 3, "half": 6, "year": 12}


class Period(NamedTuple):
    """A week, a month or longer, by its first and last days."""

    first: date
    last: date

    def __repr__(self) -> str:
        return f"{self.first} to {self.last}"


class Calendar(NamedTuple):
    """What a number counts, and from when."""

    unit: str
    origin: datetime = datetime(1960, 1, 1)

    def read(self, number: Any) -> date | Period | None:
        """The date that a number stands for; ``None`` if there is no such date."""
        try:
            if self.unit == "week" or self.unit in _MONTHS:
                return self._period(int(number))
            moment = self.origin + timedelta(**{self.unit: float(number)})
        except (OverflowError, ValueError, TypeError):
            return None
        return (
            moment.date() if self.unit == "days" or moment.time() == moment.min.time() else moment
        )

    def _period(self, number: int) -> Period:
        return Period(self._start(number), self._start(number + 1) - timedelta(days=1))

    def _start(self, number: int) -> date:
        if self.unit == "year":
            return date(number, 1, 1)
        if self.unit == "week":
            years, weeks = divmod(number, _WEEKS_A_YEAR)
            return date(self.origin.year + years, 1, 1) + timedelta(weeks=weeks)
        years, months = divmod(number * _MONTHS[self.unit], 12)
        return date(self.origin.year + years, months + 1, 1)


_SAS_DATETIMES = (
    r"datetime|dateampm|mdyampm|dt(date|monyy|wkdatx|year|yyqc|week[uvw])"
    r"|(e|b|is)8601(d[ntxz]|lx)|nldatm[a-z]*|[a-z]{3}dfdt"
)
_SAS_DATES = (
    r"date|day|downame|(ddmmyy|mmddyy|yymmdd|mmyy|yymm|yyqr?)[bcdnpsz]?|(e|b|is)8601da"
    r"|julday|julian|pdjul[gi]|monname|month|monyy|yymon|qtrr?|year|week(dat[ex]|day)"
    r"|(yy)?week[uvw]|worddat[ex]|nldate[a-z]*|[a-z]{3}df(dd|de|dn|dwn|mn|my|wdx|wkx)"
    r"|nengo|minguo|h(eb)?date"
)
_WIDTH = r"\d*\.?\d*"
_FORMATS = {
    "SAS": {
        f"({_SAS_DATETIMES}){_WIDTH}": Calendar("seconds"),
        f"({_SAS_DATES}){_WIDTH}": Calendar("days"),
    },
    "SPSS": {
        f"([aejs]?date|datetime|ymdhms|qyr|moyr|wkyr){_WIDTH}": Calendar(
            "seconds", datetime(1582, 10, 14)
        )
    },
    "Stata": {
        r"%-?t?d.*": Calendar("days"),
        r"%-?tc.*": Calendar("milliseconds"),
        r"%-?tw.*": Calendar("week"),
        r"%-?tm.*": Calendar("month"),
        r"%-?tq.*": Calendar("quarter"),
        r"%-?th.*": Calendar("half"),
        r"%-?ty.*": Calendar("year"),
    },
}


def calendars(package: str, formats: dict[str, Any]) -> dict[str, Calendar]:
    """The calendar of each column whose display format is one of the package's for dates."""
    return {
        column: calendar
        for column, shown_as in formats.items()
        for pattern, calendar in _FORMATS[package].items()
        if re.fullmatch(pattern, str(shown_as).strip(), re.IGNORECASE)
    }
