import datetime

import numpy as np
import pandas as pd
import pytest

from jspitzer.files.date_lists import dates_of
from jspitzer.files.daycount import DayCount
from jspitzer.files.tenors import tenor_of

DAYS = (datetime.date(2026, 4, 3), datetime.date(2026, 5, 25))


@pytest.mark.parametrize(
    ("text", "years"),
    [("1Y6M", 1.5), ("1 year 3 months", 1.25), ("2w3d", 17 / 365), ("O/N", 1 / 365), ("6M1Y", None), ("1Y6", None)],
)
def test_tenors(text, years):
    assert tenor_of(text) == pytest.approx(years)


def test_the_day_count_weighs_each_day():
    today, count = datetime.date(2026, 3, 27), DayCount.of(0.25, DAYS)
    days = [today + datetime.timedelta(n) for n in range(1, 400)]
    weights = [0.25 if day.weekday() > 4 or day in DAYS else 1 for day in days]
    np.testing.assert_allclose(count.years(today, np.arange(1, 400)) * 365 * 5.5 / 7, np.cumsum(weights))


@pytest.mark.parametrize("weekend", [-0.1, 10, np.nan, "light", None])
def test_a_bad_weight(weekend):
    with pytest.raises(ValueError, match="weekend= must be"):
        DayCount.of(weekend)


@pytest.mark.parametrize(
    "given",
    [DAYS, "2026-04-03,2026-05-25", "April 3, 2026; 25 May 2026", pd.to_datetime(DAYS), np.array(DAYS, "M8[D]")],
    ids=type,
)
def test_lists_of_dates(given):
    assert dates_of("holidays", given) == DAYS


@pytest.mark.parametrize(
    "text",
    ["2026-04-03\n2026-05-25", "Holidays 2026\nDate;Name\n03/04/2026;Good Friday\n# 2 of 9\n25/05/2026;Memorial"],
)
def test_files_of_dates(text, tmp_path):
    (path := tmp_path / "days.txt").write_text(text)
    assert dates_of("holidays", str(path)) == DAYS


def test_a_bad_date_is_named(tmp_path):
    with pytest.raises(ValueError, match=r"holidays= must be a date.*'Easter'"):
        dates_of("holidays", "2026-04-03,Easter")
    (path := tmp_path / "days.txt").write_text("2026-04-03\n2026-05-32\n")
    with pytest.raises(ValueError, match=r"days\.txt: line 2"):
        dates_of("holidays", path)
