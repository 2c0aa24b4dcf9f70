"""Random processes and shapes, each of about unit spread, that simulated series are made of."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from tsframe.arrays import Floats, Ints


@dataclass
class Draw:
    """The setting of one series: its length with the test part, its cycles, and its dice."""

    rng: np.random.Generator
    n: int
    short: int
    long: int
    # The steps in a year, which need not be whole; 0 without a calendar.
    year: float
    # The calendar's names for each step, as in `CalendarTable.slots`.
    slots: Ints
    # How many of the last steps are the test part.
    horizon: int
    # The series without its noise, which a lesson notes where its future is plain to see.
    expected: Floats | None = None
    # By what factor the noise is larger at each time, and the size of a regressor's effect there.
    volatility: Floats | float = 1.0
    lift: Floats | None = None
    # Whether it is one of a pool, and where that pool's series all stand out.
    pooled: bool = False
    shared: Floats | float = 0.0

    @property
    def time(self) -> Ints:
        return np.arange(self.n)

    @property
    def per_day(self) -> int:
        """The steps in a day, for data finer than that; else 1."""
        return self.short if self.long else 1

    def chance(self, probability: float) -> bool:
        return bool(self.rng.random() < probability)

    def uniform(self, low: float, high: float) -> float:
        return low + (high - low) * self.rng.random()

    def scale(self, low: float, high: float) -> float:
        """Draw evenly on a logarithmic scale."""
        return float(low * (high / low) ** self.rng.random())

    def sign(self, positive: float = 0.5) -> int:
        return 1 if self.chance(positive) else -1

    def shocks(self, heavy: float = 0.5) -> Floats:
        """Return independent shocks that may have heavy tails, or calm and stormy spells."""
        values = self.rng.standard_normal(self.n)
        if self.chance(heavy):
            values *= np.exp(self.uniform(0.2, 0.7) * self.rng.standard_normal(self.n) - 0.2)
        if self.chance(heavy / 2):
            spells = _decay(
                self.rng.standard_normal(self.n), self.scale(4, 150) * self.per_day**0.5
            )
            values *= np.exp(self.uniform(0.15, 0.6) * spells)
        return self.in_step(values)

    def in_step(self, shocks: Floats) -> Floats:
        """Give shocks the series' volatility, and the error of an effect fitted to them."""
        shocks = shocks * self.volatility
        if self.lift is not None:
            seen = self.lift[: self.n - self.horizon]
            shocks -= self.lift * (seen @ shocks[: len(seen)]) / (seen @ seen + 0.1)
        return np.asarray(shocks)

    def choose_volatility(self) -> None:
        """Let the noise change for good, with the cycles, with the year, or with a regressor."""
        known, log = self.n - self.horizon, np.zeros(self.n)
        if self.chance(0.16):
            log += (
                self.sign()
                * self.scale(0.4, 2)
                * (self.time >= known + 3 - self.scale(4 + known / 50, known + 4))
            )
        if self.short > 1 and self.chance(0.25 if self.long else 0.1):
            log += self.scale(0.15, 0.9) * self.repeated(self.shape(self.short), self.short).clip(
                -2, 2
            )
        if self.long and self.chance(0.15):
            log += (
                self.sign()
                * self.scale(0.2, 1.5)
                * ((self.time // self.short + self.rng.integers(7)) % 7 < 2)
            )
        if self.year > 12 and self.chance(0.2):
            angle = (
                2 * np.pi * (self.rng.integers(1, 3) * self.time / self.year + self.rng.random())
            )
            log += self.scale(0.3, 1.1) * np.tanh(self.scale(1, 30) * np.sin(angle))
        if self.chance(0.12):
            lift = 1.0 * (self.rng.random(self.n) < self.scale(min(2 / known, 0.2), 0.4))
            lift[known:] = self.rng.random(self.horizon) < 0.4
            self.lift = lift * self.rng.exponential(size=self.n) ** self.chance(0.4)
            log += np.log(
                np.maximum(1 + self.lift * (self.scale(0.3, 7) - 1) * self.chance(0.7), 0.2)
            )
        self.volatility = np.exp(np.minimum(log - log[:known].mean(), 2.2))

    def wander(self, span: float, smooth: bool = False, heavy: float = 0.3) -> Floats:
        """Return a stationary process that forgets in `span` steps."""
        values = _decay(self.shocks(heavy), span)
        return _lagged(values, span * self.uniform(0.05, 0.7)) if smooth else values

    def oscillation(self, period: float) -> Floats:
        """Return a cycle whose phase and size drift, as a business cycle's do."""
        radius = np.exp(-1 / (period * self.scale(0.3, 8)))
        poles = [1, -2 * radius * np.cos(2 * np.pi / period), radius**2]
        values = lfilter([1], poles, self.rng.standard_normal(self.n + int(3 * period)))[-self.n :]
        return np.asarray(values / (np.sqrt(np.mean(values**2)) + 1e-9))

    def shape(self, period: int, roughness: float | None = None) -> Floats:
        """Return one turn of a random pattern: smooth, peaked, or on and off."""
        if period < 2:
            return np.zeros(1)
        decay = self.uniform(0.4 if period > 12 else 0, 2.3) if roughness is None else roughness
        harmonics = np.arange(1, period // 2 + 1) ** -decay
        waves = self.rng.standard_normal((len(harmonics), 2)) @ [1, 1j] * harmonics
        values = _standard(np.fft.irfft(np.append(0, waves), period))
        kind = self.rng.random() if roughness is None else 1
        if kind < 0.15:
            values = np.exp(values * self.sign(0.7) * self.uniform(0.6, 1.5))
        elif kind < 0.25:
            values = np.tanh(self.scale(1.5, 8) * (values + self.uniform(-0.7, 0.7)))
        elif kind < 0.32:
            values[self.rng.integers(period)] += self.sign(0.7) * self.scale(3, 20)
        return _standard(values)

    def repeated(self, pattern: Floats, period: float) -> Floats:
        return pattern[(self.time % period * (len(pattern) / period) + 1e-9).astype(int)]

    def season(self, period: float, changing: float = 0.6) -> Floats:
        """Return a pattern that repeats, and may change slowly in size and shape."""
        whole = round(period)
        values = self.repeated(self.shape(whole), period)
        if whole > 1 and self.chance(changing):
            values *= np.exp(self.scale(0.03, 0.45) * self.wander(period * self.scale(0.5, 30)))
            for _ in range(2):
                other = self.repeated(self.shape(whole), period)
                values += self.scale(0.03, 0.55) * other * self.wander(period * self.scale(1, 60))
        return values

    def climate(self) -> Floats:
        """Return a smooth yearly wave."""
        angle = 2 * np.pi * (self.time / (self.year or self.short) + self.rng.random())
        second = self.scale(0.02, 0.5) * np.sin(2 * angle + self.uniform(0, 7))
        return np.asarray(1.4 * (np.sin(angle) + second))

    def week(self) -> Floats:
        """Return the pattern of the short cycle, with weekends if that is a day or a week."""
        values = self.season(self.short)
        if (self.long or self.short == 7) and self.chance(0.65 if self.long else 0.5):
            day = self.time // self.per_day + self.rng.integers(7)
            off = day % 7 < (2 if self.chance(0.8) else 1)
            off |= (self.rng.random(day[-1] + 1) < 0.02 * self.chance(0.5))[day]
            if not self.long:
                return np.asarray(
                    self.uniform(0.05, 0.6) * values + 2 * self.sign(0.3) * (off - 0.3)
                )
            weekend = self.uniform(0, 1) * values + self.uniform(0, 0.6) * self.season(self.short)
            values = np.where(off, weekend - self.uniform(-0.2, 1.3), values)
            values += self.scale(0.02, 0.4) * self.season(self.long)
        return values

    def special_days(self) -> Floats:
        """Return effects of a few days that the calendar names, which vary from year to year."""
        values = np.zeros(self.n)
        for way, slots in enumerate(self.slots):
            if self.chance((0.9, 0.45, 0.45, 0.25, 0.2)[way]):
                days = np.where(slots < 0, -1, slots // self.per_day)
                effects = np.zeros(days.max() + 5)
                for first in self.rng.integers(len(effects) - 3, size=self.rng.integers(1, 7)):
                    size = self.sign(0.35) * self.scale(0.3, 1.5) * (0.4 if way == 4 else 1)
                    effects[first : first + self.rng.choice([1, 1, 2, 3])] = size
                values += effects[days]
        values += self.year_end()
        self.shared = 1.0 * (np.abs(values) > 0.6)
        return values * np.exp(self.scale(0.01, 0.5) * self.wander(5.0 * self.per_day))

    def month(self) -> Floats:
        """Return a shape over the days of the month."""
        days = np.linspace(-1.7, 1.7, 31) * self.sign() if self.chance(0.4) else self.shape(31, 1.2)
        return np.asarray(days[self.slots[4] // self.per_day])

    def year_end(self) -> Floats:
        """Return a lull or a rush round Christmas, which many series have."""
        if not (len(self.slots) and self.chance(0.5)):
            return np.zeros(self.n)
        if self.year < 60:
            during = np.isin(self.slots[0], range(self.rng.integers(3, 6), self.rng.integers(6, 8)))
        else:
            days = (self.slots[0] // self.per_day + 11) % 365
            during = (self.rng.integers(5) <= days) & (days <= self.rng.integers(4, 13))
        return np.asarray(self.sign(0.3) * self.scale(0.3, 1.2) * during)

    def shifts(self, expected: float) -> Floats:
        """Return a level that jumps about `expected` times, for good or for a while."""
        jumps = self.rng.standard_normal(self.n) * (self.rng.random(self.n) < expected / self.n)
        keep = 1.0 if self.chance(0.6) else np.exp(-1 / (self.n * self.scale(0.02, 0.5)))
        return np.asarray(lfilter([1], [1, -keep], jumps))

    def spikes(self, upward: float = 0.7) -> Floats:
        """Return rare bursts, which may last or die away."""
        rate = self.scale(0.003, 0.1) / self.per_day**0.5
        sizes = self.rng.exponential(size=self.n) * (self.rng.random(self.n) < rate)
        sizes *= self.sign(upward) if self.chance(0.75) else self.rng.choice([-1, 1], self.n)
        if self.chance(0.2):
            return np.asarray(lfilter(np.ones(int(self.scale(2, 8 * self.per_day))), [1], sizes))
        return np.asarray(lfilter([1], [1, -self.uniform(0, 0.9) * self.chance(0.55)], sizes))

    def spells(self, span: float, share: float) -> Floats:
        """Return 1 for about `share` of the time, in spells of about `span` steps, and else 0."""
        count = int(self.n * share / span) + 8
        lengths = self.rng.exponential([span * (1 - share) / share, span], (count, 2)).ravel()
        ends = np.cumsum(lengths + 0.5) - self.uniform(0, lengths[0] + lengths[1])
        return np.searchsorted(ends, self.time) % 2 * 1.0

    def counts(self, rate: Floats, dispersion: float) -> Floats:
        """Draw from a negative binomial, which is Poisson for a small `dispersion`."""
        mixed = rate * self.rng.gamma(1 / dispersion, dispersion, self.n)
        return self.rng.poisson(np.minimum(mixed, 1e12)) * 1.0


def _decay(shocks: Floats, span: float) -> Floats:
    keep = np.exp(-1 / span)
    driven = shocks * np.sqrt(1 - keep**2)
    driven[0] = shocks[0]
    return np.asarray(lfilter([1], [1, -keep], driven))


def _lagged(values: Floats, span: float) -> Floats:
    keep = np.exp(-1 / span)
    return np.asarray(lfilter([1 - keep], [1, -keep], values - values[0]) + values[0])


def _standard(values: Floats) -> Floats:
    centred = values - values.mean()
    return np.asarray(centred / (np.sqrt(np.mean(centred**2)) + 1e-9))
