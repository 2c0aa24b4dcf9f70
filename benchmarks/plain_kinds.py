"""Made-up series whose future is plain to anyone who is told their kind.

Training shares none of this code. Each kind draws its settings, and says how it is estimated.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

# For each interval: its short cycle, its year, the range of lengths, and the horizon.
INTERVALS = {
    "1mo": (12, 12, (48, 140), 12),
    "1w": (1, 52, (110, 260), 13),
    "1d": (7, 365, (200, 1200), 28),
    "1h": (24, 0, (700, 2000), 48),
}


class Told(NamedTuple):
    """A series with its future, and what its estimator is told."""

    y: np.ndarray
    # What the mean is linear in, beside a constant.
    columns: tuple[np.ndarray, ...] = ()
    # "plain", "log", "counts", "walk" or "memory".
    form: str = "plain"
    # Rows with one label have one spread.
    spread: np.ndarray | int = 0
    usable: np.ndarray | bool = True


@dataclass
class Setting:
    rng: np.random.Generator
    times: pl.Series
    known: int
    cycle: int
    year: int

    def __post_init__(self) -> None:
        self.n, self.t = len(self.times), np.arange(len(self.times))
        self.age, self.sigma = self.t / self.known, self.between(1, 8)

    def between(self, low: float, high: float) -> float:
        return float(np.exp(self.rng.uniform(np.log(low), np.log(high))))

    def noise(self) -> np.ndarray:
        return self.sigma * self.rng.normal(size=self.n)

    def season(self, period: int = 0) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
        place = self.t % (period := period or max(self.cycle, 4))
        return self.rng.normal(size=period)[place], tuple(place == k for k in range(1, period))

    def since(self, low: float = 0.3, high: float = 0.85) -> np.ndarray:
        return self.age >= self.rng.uniform(low, high)

    def stretch(self) -> np.ndarray:
        """Some rows that are over before the history is; a year before the future, if possible."""
        first = self.known - self.year if 0 < self.year < self.known - 10 else self.known * 3 // 4
        return (self.t >= first) & (self.t < first + self.between(2, self.known / 15))

    def part(self, name: str) -> np.ndarray:
        return getattr(self.times.dt, name)().to_numpy()


KINDS: dict[str, tuple[Callable[[Setting], Told], tuple[str, ...]]] = {}


def kind(*intervals: str) -> Callable[[Callable[[Setting], Told]], None]:
    def add(make: Callable[[Setting], Told]) -> None:
        KINDS[make.__name__.replace("_", " ")] = make, intervals or tuple(INTERVALS)

    return add


@kind()
def normal_noise(s):
    return Told(100 + s.noise())


@kind()
def heavy_tailed_noise(s):
    return Told(100 + s.sigma * s.rng.standard_t(3, s.n))


@kind()
def skewed_noise(s):
    return Told(s.rng.lognormal(3, s.between(0.3, 0.9), s.n), form="log")


@kind()
def noise_round_zero(s):
    return Told(s.noise())


@kind("1w", "1d", "1h")
def random_spikes(s):
    return Told(100 + s.noise() + s.between(100, 1000) * (s.rng.random(s.n) < s.between(0.03, 0.1)))


@kind()
def rising_line(s):
    return Told(100 + s.between(30, 200) * s.age + s.noise(), (s.age,))


@kind()
def falling_through_zero(s):
    return Told(s.between(100, 400) * (0.9 - s.age) + s.noise(), (s.age,))


@kind()
def compound_growth(s):
    return Told(100 * np.exp(s.between(0.7, 3) * s.age + s.noise() / 100), (s.age,), "log")


@kind()
def decay(s):
    return Told(1000 * np.exp(-s.between(1.5, 5) * s.age + s.noise() / 100), (s.age,), "log")


@kind()
def plateau(s):
    rise = 1 / (1 + np.exp((0.3 - s.age) * 25))
    return Told(20 + 100 * rise + s.noise() / 2, (rise,))


@kind()
def level_shift(s):
    return Told(
        100 + s.between(40, 90) * s.rng.choice([-1, 1]) * (on := s.since()) + s.noise(), (on,)
    )


@kind()
def growth_after_a_drop(s):
    return Told(200 + 150 * s.age - 120 * (on := s.since()) + s.noise(), (s.age, on))


@kind()
def random_walk(s):
    return Told(2000 + s.noise().cumsum(), form="walk")


@kind()
def walk_with_drift(s):
    return Told(2000 + (s.noise() + s.sigma * s.between(0.2, 1)).cumsum(), form="walk")


@kind()
def running_total(s):
    return Told(s.rng.gamma(s.between(1, 10), 1, s.n).cumsum(), form="walk")


@kind()
def fading_memory(s):
    return Told(
        100 + np.convolve(s.noise(), s.rng.uniform(0.4, 0.9) ** np.arange(60))[: s.n], form="memory"
    )


@kind()
def added_season(s):
    shape, columns = s.season()
    return Told(100 + 15 * shape + s.noise(), columns)


@kind()
def season_on_a_line(s):
    shape, columns = s.season()
    return Told(100 + 80 * s.age + 15 * shape + s.noise(), (s.age, *columns))


@kind()
def season_that_grows(s):
    shape, columns = s.season()
    return Told(50 * np.exp(1.5 * s.age + 0.25 * shape + s.noise() / 100), (s.age, *columns), "log")


@kind("1d", "1h")
def cycle_of_its_own(s):
    shape, columns = s.season(int(s.rng.choice([5, 10, 11, 17])))
    return Told(100 + 15 * shape + s.noise(), columns)


@kind("1w", "1d")
def yearly_wave(s):
    angle = 2 * np.pi * s.part("ordinal_day") / 365.25
    return Told(
        100 + 30 * np.sin(angle + s.between(1, 7)) + s.noise(), (np.sin(angle), np.cos(angle))
    )


@kind("1d", "1h")
def closed_at_weekends(s):
    is_open = s.part("weekday") < 6
    return Told((100 + s.noise()) * is_open, (is_open,), spread=is_open)


@kind()
def noise_that_rose(s):
    return Told(200 + s.noise() * np.where(on := s.since(), s.between(2, 5), 1), spread=on)


@kind()
def noise_that_fell(s):
    return Told(200 + s.noise() * np.where(on := s.since(), 1, s.between(2, 5)), spread=on)


@kind("1d", "1h")
def noisy_weekends(s):
    return Told(200 + s.noise() * np.where(on := s.part("weekday") > 5, 4, 1), spread=on)


@kind("1h")
def noisy_nights(s):
    return Told(200 + s.noise() * np.where(on := s.part("hour") < 8, 5, 1), spread=on)


@kind("1w", "1d")
def noisy_months(s):
    return Told(200 + s.noise() * np.where(on := s.part("month") % 6 < 3, 4, 1), spread=on)


@kind()
def stuck_meter(s):
    return Told(np.where(bad := s.stretch(), s.between(200, 900), 100 + s.noise()), usable=~bad)


@kind("1mo", "1d", "1h")
def one_outage(s):
    (shape, columns), bad = s.season(), s.stretch()
    return Told((100 + 10 * shape + s.noise() / 2) * np.where(bad, 0.3, 1), columns, usable=~bad)


@kind()
def one_burst(s):
    burst = np.convolve(bad := s.stretch(), [1, 0.6, 0.3, 0.1])[: s.n] * 600 / bad.sum() ** 0.5
    return Told(100 + burst + s.noise(), usable=burst == 0)


@kind()
def late_launch(s):
    return Told((100 + s.noise()) * (on := s.since()), usable=on)


@kind()
def one_return(s):
    bad = s.t == s.rng.integers(s.known - 1)
    return Told(
        np.where(bad, -1, s.rng.poisson(s.between(0.5, 5), s.n)), form="counts", usable=~bad
    )


@kind()
def steady_counts(s):
    return Told(s.rng.poisson(s.between(1, 30), s.n), form="counts")


@kind()
def rare_counts(s):
    return Told(s.rng.poisson(s.between(0.08, 0.5), s.n), form="counts")


@kind()
def lumpy_orders(s):
    return Told((s.rng.random(s.n) < s.between(0.1, 0.4)) * s.rng.integers(1, 8, s.n))


@kind("1d", "1h")
def seasonal_counts(s):
    shape, columns = s.season()
    return Told(s.rng.poisson(s.between(0.3, 4) * np.exp(0.8 * shape)), columns, "counts")


@kind()
def yes_or_no(s):
    return Told(1 * (s.rng.random(s.n) < s.rng.uniform(0.15, 0.95)))


@kind()
def negative_costs(s):
    shape, columns = s.season()
    return Told(-100 - 80 * s.age - 15 * shape + s.noise(), (s.age, *columns))


@kind("1d")
def first_of_the_month(s):
    return Told(100 + 300 * (on := s.part("day") == 1) + s.noise(), (on,))


@kind("1d")
def last_working_day(s):
    days = s.times.to_numpy()
    ends = np.busday_offset((days.astype("M8[M]") + 1).astype("M8[D]") - 1, 0, roll="backward")
    return Told(100 + 200 * (on := days == ends) + s.noise(), (on,))


@kind("1d")
def ramp_through_the_month(s):
    return Told(100 + 3 * (day := 1.0 * s.part("day")) + s.noise(), (day,))


@kind("1w", "1d")
def season_with_sharp_edges(s):
    return Told(30 + 200 * (on := s.part("month") % 4 < 2) + s.noise(), (on,))


@kind("1d")
def week_that_differs_by_season(s):
    busy = (s.part("weekday") > 5) ^ (s.part("month") % 12 < 6)
    return Told(60 + 90 * busy + s.noise(), (busy,))
