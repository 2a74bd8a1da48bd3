"""The data that Orekit would otherwise download: the leap seconds, and some months of DE421 in JPL's binary layout."""

import calendar
import struct
from pathlib import Path

import erfa
import numpy as np
from jplephem.spk import SPK

# DE421's own constants (Folkner, Williams and Boggs, 2009), in km and km³/s².
AU_KM = 149_597_870.699_626_2
EARTH_OVER_MOON = 81.300_569_069_915_3
GMS = {
    "GM1": 22_032.09, "GM2": 324_858.592, "GMB": 403_503.236_309, "GM4": 42_828.375_214, "GM5": 126_712_764.8,
    "GM6": 37_940_585.2, "GM7": 5_794_548.6, "GM8": 6_836_535.0, "GM9": 977.0, "GMS": 132_712_440_040.944,
}  # fmt: skip
RECORD_DAYS = 32
RECORDS_EACH_WAY = 3  # Orekit reads 50 days ahead and behind
LINKS = [*((0, planet) for planet in range(1, 10)), (3, 301), (0, 10)]  # centre and target, in a record's order


def _leap_seconds() -> str:
    """In the layout of the US Naval Observatory."""
    lines = (
        f" {year} {calendar.month_abbr[month].upper()}  1 =JD {sum(erfa.cal2jd(year, month, 1))}  "
        f"TAI-UTC= {offset:5.1f} S + (MJD - 41317.) X 0.0 S\n"
        for year, month, offset in erfa.leap_seconds.get().tolist()
        if year >= 1972
    )
    return "".join(lines)


def _planets(de421: str, julian_date: float) -> bytes:
    """The SPK's own Chebyshev coefficients: a record of headings, one of constants, and then one for each 32 days."""
    with SPK.open(de421) as kernel:
        series = [kernel[link].load_array() for link in LINKS]
        first = (julian_date - series[0][0]) // RECORD_DAYS - RECORDS_EACH_WAY
        count = 2 * RECORDS_EACH_WAY + 1
        starts = series[0][0] + RECORD_DAYS * (first + np.arange(count + 1))

        # A record has its two dates and then, for each body, the x, y and z of each of its granules in turn.
        columns = [starts[:-1, None], starts[1:, None]]
        pointers = []
        for link, (_, days, coefficients) in zip(LINKS, series, strict=True):
            granules = round(RECORD_DAYS / days)
            pointers += [1 + sum(part.shape[1] for part in columns), coefficients.shape[2], granules]
            own = coefficients[:, int(first) * granules :][:, : count * granules].swapaxes(0, 1).reshape(count, -1)
            columns.append(own * (1 + 1 / EARTH_OVER_MOON if link == (3, 301) else 1))  # the Moon is from the Earth
    records = np.hstack(columns).astype("<f8")

    constants = {"DENUM": 421.0, "AU": AU_KM, "EMRAT": EARTH_OVER_MOON}
    constants |= {name: gm * 86400**2 / AU_KM**3 for name, gm in GMS.items()}
    absent = (records.shape[1] + 1, 0, 0)  # the pointers of the nutations and the librations
    headings = b"".join(
        [
            b"DE421".ljust(3 * 84),
            "".join(f"{name:6}" for name in constants).ljust(400 * 6).encode(),
            struct.pack("<3di2d", starts[0], starts[-1], RECORD_DAYS, len(constants), AU_KM, EARTH_OVER_MOON),
            struct.pack("<40i", *pointers, *absent, 421, *absent),
        ]
    )
    values = struct.pack(f"<{len(constants)}d", *constants.values())
    return b"".join(part.ljust(records[0].nbytes, b"\0") for part in (headings, values)) + records.tobytes()


def write(folder: Path, de421: str, julian_date: float) -> None:
    """Fill a folder, under the names that Orekit looks for."""
    folder.mkdir(exist_ok=True)
    (folder / "tai-utc.dat").write_text(_leap_seconds())
    (folder / "lnxp2027.421").write_bytes(_planets(de421, julian_date))
