"""One name for each holiday, whatever it is labelled in a given year."""

from __future__ import annotations

import re
from collections import defaultdict
from datetime import date, timedelta
from functools import cache
from itertools import pairwise
from typing import Any

from tsframe.errors import ArgumentError, shown
from tsframe.time.public_holidays import EPOCH, YEARS, NamedDays, calendar_of, named_days

BRIDGING_DAY, ONE_OFF = "Bridging day", "One-off holiday"
# The attributes in which the `holidays` package keeps the templates that it puts round a name.
_LABELS = ("observed_estimated_label", "observed_label", "observed_label_before", "estimated_label")
# The days from a holiday to its next turn: in a solar year, and in lunar ones of 12 and 13 months.
_YEAR_LENGTHS = (range(358, 373), range(353, 357), range(383, 386))

# Each well-known moving day: the country that lists it, its name there, and the days from that.
MOVING_DAYS = {
    "Easter": ("IT", "Easter Sunday", (0,)),
    "Good Friday": ("IT", "Easter Sunday", (-2,)),
    "Easter Monday": ("IT", "Easter Sunday", (1,)),
    "Carnival": ("IT", "Easter Sunday", (-48, -47)),
    "Pentecost": ("IT", "Easter Sunday", (49,)),
    "Orthodox Easter": ("GR", "Easter Monday", (-1,)),
    "Black Friday": ("US", "Thanksgiving Day", (1,)),
    "Cyber Monday": ("US", "Thanksgiving Day", (4,)),
    "Chinese New Year": ("SG", "Chinese New Year", (0,)),
    "Diwali": ("SG", "Diwali", (0,)),
    "Ramadan": ("SG", "Eid al-Fitr", range(-29, 0)),
    "Eid al-Fitr": ("SG", "Eid al-Fitr", (0,)),
    "Eid al-Adha": ("SG", "Eid al-Adha", (0,)),
}


def _patterns(entity: Any, attributes: tuple[str, ...]) -> list[re.Pattern[str]]:
    templates = [entity.tr(t) for name in attributes if (t := getattr(entity, name, None))]
    return [re.compile(re.escape(t).replace("%s", "(.+)")) for t in templates if t != "%s"]


def _unlabelled(name: str, labels: list[re.Pattern[str]]) -> str:
    for label in labels:
        if match := label.fullmatch(name):
            return _unlabelled(match[1], labels)
    return name


def _is_renaming(last: date, first: date) -> bool:
    """Tell whether one holiday's `first` turn is where another's would be, after its `last`."""
    if (last.month, last.day) == (first.month, first.day):
        return 0 < first.year - last.year <= 3
    return any((first - last).days in lengths for lengths in _YEAR_LENGTHS)


def _spells(turns: list[date]) -> list[list[date]]:
    """Split a name's days where it went unused for years, as a king's birthday does."""
    cuts = [k for k in range(1, len(turns)) if turns[k].year - turns[k - 1].year > 3]
    return [turns[first:end] for first, end in pairwise([0, *cuts, len(turns)])]


def _join_renamed(days: dict[str, list[date]]) -> dict[str, str]:
    """Return, for each name, the one under which its holiday goes on."""
    spells = sorted((spell, name) for name in days for spell in _spells(days[name]))
    latest = {name: name for name in days}
    ended: set[tuple[date, str]] = set()
    for spell, name in spells:
        years = {day.year for own in days if latest[own] == latest[name] for day in days[own]}
        earlier = [
            (abs((spell[0] - last).days - 365), last, old)
            for last, old in ended
            if _is_renaming(last, spell[0]) and years.isdisjoint(day.year for day in days[old])
        ]
        if earlier:
            _, last, old = min(earlier)
            ended.remove((last, old))
            joined = (latest[old], latest[name])
            latest = {each: name if now in joined else now for each, now in latest.items()}
        ended.add((next(day for day in spell if (spell[-1] - day).days < 10), name))
    current = {latest[name]: name for name in sorted(days, key=lambda name: days[name][-2:])}
    return {name: current[group] for name, group in latest.items()}


@cache
def identified_days(code: str, subdiv: str | None = None, years: range = YEARS) -> NamedDays:
    """Return a country's or market's holidays, each under its latest plain name.

    Days that are traded for a working day share a name, and so do holidays that come only once.
    """
    entity = calendar_of(code, subdiv, range(0))
    labels, bridging = _patterns(entity, _LABELS), _patterns(entity, ("substituted_label",))
    days: dict[str, list[date]] = defaultdict(list)
    for day, name in named_days(code, subdiv, years):
        plain = (
            BRIDGING_DAY if any(b.fullmatch(name) for b in bridging) else _unlabelled(name, labels)
        )
        days[plain].append(EPOCH + timedelta(day))
    joined: dict[str, list[date]] = defaultdict(list, {BRIDGING_DAY: days.pop(BRIDGING_DAY, [])})
    for name, latest in _join_renamed(days).items():
        joined[latest] += days[name]
    named: set[tuple[int, str]] = set()
    for name, turns in joined.items():
        once = name != BRIDGING_DAY and (max(turns) - min(turns)).days < 300
        named |= {((day - EPOCH).days, ONE_OFF if once else name) for day in turns}
    return tuple(sorted(named))


@cache
def days_in_lieu(code: str, subdiv: str | None = None) -> NamedDays:
    """Return the days off that are given for a holiday within a week of them, under its name."""
    observed = _patterns(calendar_of(code, subdiv, range(0)), _LABELS[:3])
    listed, identified = named_days(code, subdiv), identified_days(code, subdiv)
    plain = {day for day, name in listed if not any(label.fullmatch(name) for label in observed)}
    known = set(identified)
    return tuple(
        (day, name)
        for day, name in identified
        if day not in plain
        and any(near in plain and (near, name) in known for near in range(day - 7, day + 8))
    )


def moving_days(name: object) -> NamedDays:
    """Return the days of one of `MOVING_DAYS`."""
    spelled = {known.lower(): known for known in MOVING_DAYS}.get(str(name).lower())
    if spelled is None:
        raise ArgumentError(
            f"also has {shown(name)}; choose from {', '.join(MOVING_DAYS)}, or give your own dates "
            "in a second ts.holidays()."
        )
    code, title, offsets = MOVING_DAYS[spelled]
    listed = [day for day, found in identified_days(code) if found == title]
    # A holiday of several days, or one observed later as well, counts from its first.
    firsts = [day for before, day in pairwise([listed[0] - 99, *listed]) if day - before > 10]
    return tuple((day + offset, spelled) for day in firsts for offset in offsets)
