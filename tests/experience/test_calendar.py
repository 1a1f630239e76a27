from datetime import date, timedelta

import pandas as pd
import pytest

from ratewise import InputError
from ratewise.experience.calendar import Calendar


@pytest.mark.parametrize(
    ("unit", "year_start", "frequency"),
    [("day", 1, "D"), ("week", 1, "W-SUN"), ("month", 1, "M"), ("quarter", 2, "Q-JAN"), ("year", 4, "Y-MAR")],
)
def test_periods_match_pandas(unit, year_start, frequency):
    first = date(2023, 11, 15)
    calendar = Calendar.containing(first, unit, year_start=year_start)
    for day in (first + timedelta(days) for days in range(-40, 900, 13)):
        expected, period = pd.Period(day, frequency), calendar.period(day)
        assert period == (expected - pd.Period(first, frequency)).n + 1
        assert calendar.first_day(period) == expected.start_time.date()
        assert calendar.last_day(period) == expected.end_time.date()
    assert Calendar.from_dict(calendar.to_dict()) == calendar


@pytest.mark.parametrize(
    ("unit", "year_start", "label"),
    [
        ("day", 1, "2024-12-31"),
        ("week", 1, "2025-W01"),
        ("month", 1, "2024-12"),
        ("quarter", 1, "2024Q4"),
        ("quarter", 4, "2024/25 Q3"),
        ("year", 1, "2024"),
        ("year", 7, "2024/25"),
    ],
)
def test_labels(unit, year_start, label):
    assert Calendar.containing(date(2024, 12, 31), unit, year_start=year_start).label(1) == label


def test_shares_of_a_leap_february():
    calendar = Calendar.containing(date(2024, 1, 1), "month")
    assert calendar.elapsed(date(2024, 2, 10)) == 10 / 29
    assert calendar.midday(date(2024, 2, 10)) == 9.5 / 29
    assert calendar.elapsed(date(2024, 2, 29)) == 1


def test_an_unknown_unit_is_refused():
    with pytest.raises(InputError, match="fortnight"):
        Calendar.containing(date(2024, 1, 1), "fortnight")
