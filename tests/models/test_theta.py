import numpy as np

import tsframe as ts


def test_theta_intervals_follow_its_season(air):
    forecast = air.model(ts.THETA("Passengers")).forecast(12)
    sigma = np.sqrt(forecast.distribution.variance())
    assert sigma[6] > sigma[10], "July is the peak, and November the trough"
