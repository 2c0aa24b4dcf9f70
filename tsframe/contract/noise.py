"""Random draws that depend only on the seed, the series, the step and the path.

Each draw is a hash of those four, so results do not change with the thread count, the horizon or
the other series in the call.
"""

from __future__ import annotations

import secrets
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import polars as pl

from tsframe.arguments import flag, whole_number
from tsframe.arrays import Array, Floats, Ints, group_mean, offsets_of, owners, ranges
from tsframe.distributions.families import normal_quantile

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def _mix(values: Array) -> Array:
    """Scramble 64-bit integers with the SplitMix64 finaliser."""
    values = values + _GOLDEN
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        values ^= values >> np.uint64(shift)
        values *= np.uint64(factor)
    return np.asarray(values ^ (values >> np.uint64(31)))


def key_hashes(keys: pl.DataFrame) -> Array:
    """Hash each row of key values by its text, the same way in every process and release."""
    parts = [keys[name].cast(pl.String).fill_null("\x00") for name in keys.columns]
    if not parts or keys.is_empty():
        return np.zeros(keys.height, dtype=np.uint64)
    text = pl.select(pl.concat_str([*parts, pl.lit(".")], separator="\x01")).to_series()
    lengths = text.str.len_bytes().to_numpy().astype(np.int64)
    letters = np.frombuffer(text.str.join("").item().encode(), dtype=np.uint8)
    mixed = _mix((ranges(0, lengths) * 256 + letters).astype(np.uint64))
    return np.add.reduceat(mixed, offsets_of(lengths)[:-1])


class Lasting(NamedTuple):
    """Each series' loadings far ahead, which have the weight `trust` from the step `span` on."""

    loadings: Floats
    trust: Floats
    span: Floats

    def weights(self, steps: int) -> Floats:
        """Return their weight, with a last axis for the steps."""
        share = np.arange(steps) / np.maximum(self.span - 1, 1)[..., None]
        return np.asarray(self.trust[..., None] * np.minimum(share, 1))


class Noise(NamedTuple):
    """The draws for `times` paths of each series."""

    streams: Array
    times: int
    bootstrap: bool = False
    # Series × factors: the correlation of each series' normal draws with factors that all share.
    loadings: Floats | None = None
    shared_stream: Array | None = None
    # Whether all series share normal draws whose sample moments are exact, as sums over time want.
    balanced: bool = False
    lasting: Lasting | None = None
    # For each series, what sets its factors apart from those of other origins.
    origins: Array | None = None

    @classmethod
    def seeded(cls, keys: pl.DataFrame, times: int, bootstrap: bool, seed: int | None) -> Noise:
        """Return a stream for each row of key values; without a seed, a fresh one."""
        seed = secrets.randbits(52) if seed is None else whole_number("seed", seed, least=0)
        shared = _mix(np.array([seed], dtype=np.uint64))
        return cls(
            _mix(key_hashes(keys) ^ shared), times, flag("bootstrap", bootstrap), None, shared
        )

    @classmethod
    def fixed(cls, times: int) -> Noise:
        """Return one stream that all series share, for forecasts that must not vary by call."""
        return cls(np.zeros(1, dtype=np.uint64), times)

    def take(self, rows: Ints | slice) -> Noise:
        """Return the draws of some series."""
        loadings = None if self.loadings is None else self.loadings[rows]
        lasting = self.lasting and Lasting(*(part[rows] for part in self.lasting))
        origins = None if self.origins is None else self.origins[rows]
        return self._replace(
            streams=self.streams[rows], loadings=loadings, lasting=lasting, origins=origins
        )

    def salted(self, salt: Array, ends: Ints | None = None, windows: bool = False) -> Noise:
        """Return other draws, which also differ by where each series `ends`.

        Series share their factors, unless they are `windows` with different ends.
        """
        assert self.shared_stream is not None
        noise = self._replace(
            streams=_mix(self.streams ^ salt), shared_stream=_mix(self.shared_stream ^ salt)
        )
        if ends is None:
            return noise
        origins = _mix((ends if windows else 0 * ends + ends.max(initial=0)).astype(np.uint64))
        return noise._replace(streams=_mix(noise.streams ^ origins), origins=origins)

    def as_one(self) -> Noise:
        """Return the same draws for all series of an origin."""
        assert self.shared_stream is not None
        own = 0 * self.streams if self.origins is None else self.origins
        return self._replace(streams=own ^ self.shared_stream)

    def apart(self, channel: int = 1) -> Noise:
        """Return draws that are independent of these."""
        return self._replace(streams=_mix(self.streams + np.uint64(channel)), loadings=None)

    def uniform(self, steps: int) -> Floats:
        """Return series × steps × paths of values strictly between 0 and 1."""
        by_step = _mix(self.streams[:, None] ^ _mix(np.arange(steps, dtype=np.uint64)))
        bits = _mix(by_step[:, :, None] + np.arange(self.times, dtype=np.uint64) * _GOLDEN)
        return np.asarray(((bits >> np.uint64(12)) + 0.5) * 2.0**-52)

    def normal(self, steps: int) -> Floats:
        """Return series × steps × paths of standard normal values."""
        if self.balanced and steps < self.times // 2:
            distinct, which = np.unique(self.streams, return_inverse=True)
            return np.array([_balanced(int(stream), steps, self.times) for stream in distinct])[
                which
            ]
        own = normal_quantile(self.uniform(steps))
        if self.loadings is None or self.shared_stream is None:
            return own
        sets = [(self.loadings, np.ones((len(own), steps)))]
        if self.lasting and (weights := self.lasting.weights(steps)).any():
            sets = [(self.loadings, 1 - weights), (self.lasting.loadings, weights)]
        rest = 1 - sum(weights * (loadings**2).sum(axis=1)[:, None] for loadings, weights in sets)
        own *= np.sqrt(np.maximum(rest, 0))[..., None]
        origins = 0 * self.streams if self.origins is None else self.origins
        for origin in np.unique(origins):
            rows = np.s_[:] if (origins == origin).all() else origins == origin
            for number, (loadings, weights) in enumerate(sets):
                used = np.flatnonzero(loadings[rows].any(axis=0))
                factors = _mix(
                    (self.shared_stream ^ origin) + (used + (number << 32)).astype(np.uint64)
                )
                shared = np.tensordot(
                    loadings[rows][:, used], Noise(factors, self.times).normal(steps), 1
                )
                own[rows] += shared * np.sqrt(weights[rows])[..., None]
        return own

    def persistent(self, steps: int, share: Floats | float) -> Floats:
        """Return standard normal values in which a share of each shock stays for later steps."""
        shocks, share = self.normal(steps), np.reshape(share, (-1, 1, 1))
        spread = np.sqrt(1 + share**2 * np.arange(steps)[:, None])
        return np.asarray((share * shocks.cumsum(axis=1) + (1 - share) * shocks) / spread)

    def of_group(self, identity: Array, count: int) -> Noise:
        """Return `count` streams that are the same for every series of one group."""
        shared = np.zeros(1, np.uint64) if self.shared_stream is None else self.shared_stream
        streams = _mix(
            _mix(shared ^ identity.astype(np.uint64)) + np.arange(count, dtype=np.uint64)
        )
        return self._replace(streams=streams, loadings=None)

    def _resample(self, steps: int, pool: Floats, lengths: Ints) -> Floats:
        """Draw from each series' stretch of a flat array, leaving out NaN.

        A time is drawn first, so that models or series that share a stream err together.
        """
        spare, back = np.modf(self.uniform(steps) * lengths[:, None, None])
        draws = pool[offsets_of(lengths)[1:, None, None] - 1 - back.astype(np.int64)]
        known, again = ~np.isnan(pool), np.isnan(draws)
        counts = np.bincount(owners(lengths)[known], minlength=len(lengths))
        first = np.where(counts > 0, offsets_of(counts)[:-1], counts.sum())
        series = np.nonzero(again)[0]
        picks = first[series] + (spare[again] * counts[series]).astype(np.int64)
        draws[again] = np.append(pool[known], np.nan)[picks]
        return np.asarray(draws)

    def innovations(
        self, steps: int, sigma2: Floats, residuals: Callable[[], Floats], lengths: Ints
    ) -> Floats:
        """Return normal innovations or, when bootstrapping, the centred residuals redrawn."""
        if not self.bootstrap:
            return np.asarray(self.normal(steps) * np.sqrt(sigma2)[:, None, None])
        pool, owner = residuals(), owners(lengths)
        draws = self._resample(steps, pool - group_mean(pool, owner, len(lengths))[owner], lengths)
        draws[sigma2 == 0] = 0.0
        return draws


@lru_cache(maxsize=4)
def _balanced(stream: int, steps: int, times: int) -> Floats:
    """Return steps × paths of normal draws with means 0 and the identity as their covariance."""
    draws = Noise(np.array([stream], dtype=np.uint64), times).normal(steps)[0]
    basis, triangle = np.linalg.qr((draws - draws.mean(axis=1, keepdims=True)).T)
    return np.asarray((basis * np.sign(np.diag(triangle))).T * np.sqrt(times))


def convolve(weights: Floats, innovations: Floats) -> Floats:
    """Return Σⱼ weights[j] · innovations[h − j] along the steps of each series."""
    steps, result = innovations.shape[1], np.zeros_like(innovations)
    for lag in np.flatnonzero(np.any(weights != 0, axis=0)):
        result[:, lag:] += weights[:, lag, None, None] * innovations[:, : steps - lag]
    return result
