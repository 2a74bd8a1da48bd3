import datetime

import numpy as np
import pytest
from astropy.time import Time

import halo
import truth


def seconds(epochs):
    count = len(epochs) if isinstance(epochs, list) else 1
    return truth.tdb_seconds(halo.Trajectory(epochs, np.ones((count, 3))).epochs)


@pytest.mark.parametrize(
    ("text", "iso", "scale"),
    [
        ("2026-01-01 TDB", "2026-01-01", "tdb"),
        ("2026-01-01TT", "2026-01-01", "tt"),
        ("1 Jan 2026 (TAI)", "2026-01-01", "tai"),
        ("2026-001 TDB", "2026-01-01", "tdb"),
        ("2026-01-01 GPS", "2026-01-01T00:00:19", "tai"),
        ("2026-01-01 UTC", "2026-01-01", "utc"),
        ("2026-01-01Z", "2026-01-01", "utc"),
        ("2026-01-01 +08:00", "2025-12-31T16:00", "utc"),
        ("2026-01-01 -05:00", "2026-01-01T05:00", "utc"),
        ("2026-01-01 UTC+8", "2025-12-31T16:00", "utc"),
    ],
)
def test_a_date_with_no_time_of_day_may_name_its_scale_or_zone(text, iso, scale):
    assert seconds(text) == pytest.approx(truth.tdb_seconds(Time([iso], scale=scale)), abs=1e-6)


def test_each_date_of_a_list_keeps_its_own_scale():
    given = [
        "2026-01-01T00:00:00Z",
        "2026-01-02T00:00:00 TDB",
        "2026-01-03",
        datetime.date(2026, 1, 4),
        "2026-01-05 TT",
    ]
    scales = ["utc", "tdb", "utc", "utc", "tt"]
    expected = [truth.tdb_seconds(Time(f"2026-01-0{day}", scale=scale)) for day, scale in enumerate(scales, 1)]
    assert seconds(given) == pytest.approx(expected, abs=1e-6)
    assert seconds([Time("2026-01-01"), *given[1:]]) == pytest.approx(expected, abs=1e-6)


def test_each_date_of_a_file_keeps_its_own_scale_and_a_bare_one_is_refused(tmp_path):
    path = tmp_path / "a.csv"
    text = "epoch,x_km,y_km,z_km\n2026-01-01T00:00:00Z,1,2,3\n2026-01-02T00:00:00 TDB,1,2,3\n"
    path.write_text(text)
    assert halo.read_trajectory(path).elapsed_days[1] * 86_400 == pytest.approx(86_400 - 69.184, abs=1e-3)
    path.write_text(text.replace("Z", ""))
    with pytest.raises(halo.InputError, match="line 2: this date has no time scale"):
        halo.read_trajectory(path)
