import numpy as np
import pytest
from helpers import seasonal, series

import tsframe as ts


def test_a_combination_allows_for_correlated_errors():
    members = {"a": ts.NAIVE("y"), "b": ts.SNAIVE("y")}
    fit = series(seasonal()).model(**members, both=ts.COMBINE(*members.values(), weights=[3, 1]))
    found, residuals = (
        fit.forecast(5).distribution,
        fit.residuals()[".resid"].to_numpy().reshape(3, -1)[:2, 4:],
    )
    (a, b, both), (sd_a, sd_b, sd_both) = (
        found.mean().reshape(3, 5),
        np.sqrt(found.variance()).reshape(3, 5),
    )
    rho = residuals[0] @ residuals[1] / np.prod(np.linalg.norm(residuals, axis=1))
    np.testing.assert_allclose(both, 0.75 * a + 0.25 * b)
    np.testing.assert_allclose(
        sd_both**2, (0.75 * sd_a) ** 2 + (0.25 * sd_b) ** 2 + 2 * rho * 0.75 * 0.25 * sd_a * sd_b
    )


def test_a_combination_of_skewed_members_stays_skewed(air):
    spec = ts.NAIVE("log(Passengers)")
    found = (
        air.model(one=spec, twice=ts.COMBINE(spec, spec, weights="inv_var"))
        .forecast(24)
        .distribution
    )
    for values in (found.mean(), found.quantile(0.05), found.quantile(0.9)):
        np.testing.assert_allclose(values[:24], values[24:], rtol=0.005)


def test_a_combination_fails_with_its_member():
    with pytest.warns(ts.TsFrameWarning, match="the member NAIVE failed: log"):
        series([1, 0, 2]).model(ts.COMBINE(ts.MEAN("y"), ts.NAIVE("log(y)")))
