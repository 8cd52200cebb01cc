"""A column of times: numbers with a unit, seconds since 1970, dates with a time of day, or that alone."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone

import numpy as np

from bgcm_modelica.diagnosis.data.two_samples import Floats
from bgcm_modelica.diagnosis.data.units import conversion

_DAY = 86400.0
_EPOCH = datetime(1970, 1, 1)
_SPREADSHEET_DAYS = 25569
"""What a spreadsheet counts for the first day of 1970."""
_HEADER = re.compile(
    r"t|(elapsed|sample|sim|local|utc|unix)?(time(stamp)?|zeit(stempel)?|date(time)?|datum)(utc)?|elapsed"
)
_CLOCK = re.compile(
    r"(?:(?P<date>.{6,30}?)(?:T|,? +|_))?(?P<h>\d{1,5}):(?P<m>[0-5]\d)(?::(?P<s>[0-6]\d(?:[.,]\d+)?))?"
    r" ?(?P<half>[AaPp][Mm])? ?(?P<zone>[A-Z]{1,4})? ?(?P<offset>[+-]\d\d(?::?\d\d)?)?",
    re.ASCII,
)
_UNAMBIGUOUS = ("%Y %m %d", "%d %b %Y", "%d %b %y", "%b %d %Y", "%d %B %Y", "%B %d %Y")
_DAY_FIRST, _MONTH_FIRST = ("%d %m %Y", "%d %m %y"), ("%m %d %Y", "%m %d %y")
_SUMMER = re.compile(r"[CEW]EST|BST|MESZ|[A-Z]+DT")


@dataclass(frozen=True, eq=False)
class Times:
    seconds: Floats
    """NaN where a cell is no time. Timestamps count from 1970, so that those of two columns compare."""
    dated: bool = False
    zone: timezone | None = None
    note: str = ""
    """What had to be assumed, as the end of a sentence about the column."""

    def instant(self, seconds: float) -> datetime:
        moment = _EPOCH + timedelta(seconds=seconds)
        return moment.replace(tzinfo=UTC).astimezone(self.zone) if self.zone else moment


def is_time_header(header: str) -> bool:
    return bool(_HEADER.fullmatch(re.sub(r"[\W_]", "", header.lower()))) and header != "T"


def is_timestamp(cell: str) -> bool:
    return len(cell) < 60 and (bool(_CLOCK.fullmatch(cell)) or not math.isnan(_day(cell, _DAY_FIRST + _MONTH_FIRST)))


def from_numbers(values: Floats, header: str, unit: str) -> Times | None:
    """None if the unit is not one of time."""
    change = conversion(unit if unit not in ("", "-") else "s", "s")
    if change is None or np.isnan(values).all():
        return None
    low, high = np.nanmin(values), np.nanmax(values)
    for factor in (change.factor,) if unit else (1, 1e-3, 1e-6, 1e-9):
        if low * factor >= 1e9 and high * factor < 4e9:
            return Times(values * factor, True, UTC, "is taken to count from 1970")
    may_be_days, word = not unit and 30_000 < low <= high < 70_000, header.lower()
    if may_be_days and ("dat" in word or "stamp" in word):
        return Times((values - _SPREADSHEET_DAYS) * _DAY, True, None, "is taken as a spreadsheet's days")
    if not unit and word.startswith("dat"):
        return None
    note = "is taken as seconds" + "; for a spreadsheet's days, put [d] after its name" * bool(may_be_days)
    return Times(values * change.factor, note="" if unit or (word == "time" and not may_be_days) else note)


def from_text(cells: Sequence[str]) -> Times:
    dates, clocks, zone = [], np.full(len(cells), np.nan), None
    for k, cell in enumerate(cells):
        match = _CLOCK.fullmatch(cell) if len(cell) < 60 else None
        dates.append(match["date"] or "" if match else cell or "?")
        if not match:
            clocks[k] = 0
            continue
        hours, half = int(match["h"]), (match["half"] or "").lower()
        hours = hours % 12 + 12 * (half == "pm") if half else hours
        clocks[k] = 3600 * hours + 60 * int(match["m"]) + float((match["s"] or "0").replace(",", "."))
        if offset := match["offset"] or ("+00" if match["zone"] in ("Z", "UTC", "GMT") else ""):
            shift = int(f"{offset[0]}1") * (3600 * int(offset[1:3]) + 60 * int(offset[3:].lstrip(":") or 0))
            clocks[k] -= shift if abs(shift) < _DAY else math.nan
            zone = zone or (timezone(timedelta(seconds=shift)) if abs(shift) < _DAY else None)
        elif match["zone"] and _SUMMER.fullmatch(match["zone"]):
            clocks[k] -= 3600
    if 2 * dates.count("") > len(dates):
        return _times_of_day(np.where(np.array(dates) == "", clocks, np.nan))
    distinct = set(dates)
    readings = {}
    for order, formats in (("day", _DAY_FIRST), ("month", _MONTH_FIRST)):
        days = {text: _day(text, formats) for text in distinct}
        readings[order] = np.array([days[text] for text in dates]) + clocks
    # A log runs on from day to day, so the wrong order shows as dates that do not exist, or as leaps of a month.
    is_american = any("/" in text for text in distinct)
    order = min(
        readings, key=lambda o: (np.isnan(readings[o]).sum(), _travel(readings[o]), (o == "day") == is_american)
    )
    first, second = readings.values()
    is_open = np.array_equal(np.isnan(first), np.isnan(second)) and not np.array_equal(first, second, equal_nan=True)
    is_open &= is_american or order == "month"
    return Times(
        readings[order],
        True,
        zone,
        f"is read with the {order} first; dates such as 2026-03-01 leave no doubt" * is_open,
    )


def _travel(seconds: Floats) -> float:
    return float(np.abs(np.diff(seconds[~np.isnan(seconds)])).sum())


def _times_of_day(seconds: Floats) -> Times:
    known = ~np.isnan(seconds)
    midnights = np.cumsum(np.diff(seconds[known], prepend=0) < -_DAY / 2)
    seconds[known] += _DAY * midnights
    return Times(
        seconds - seconds[known][:1].sum(), note="has no dates, and is taken to pass midnight" * bool(midnights.any())
    )


def _day(text: str, formats: tuple[str, ...]) -> float:
    """Its start, in seconds since 1970; NaN if it is no date."""
    parts = re.split(r"[-./, ]+", text)
    if len(parts) == 3 and len(text) < 30 and text[0] not in "+-" and not (text.count(",") and parts[0].isdigit()):
        for form in (*_UNAMBIGUOUS, *formats):
            with suppress(ValueError):
                if 1900 <= (day := datetime.strptime(" ".join(parts), form)).year < 2200:
                    return (day - _EPOCH).total_seconds()
    return math.nan
