"""The shipped weights, the inputs that they were trained on, and the network's arithmetic."""

import subprocess
import sys

import numpy as np
import pytest
from helpers import ROOT
from scipy.special import expit

from training.examples import probe, scattered_steps
from training.simulator import KINDS
from tsframe import kernels
from tsframe.models.auto.preparation import rows_seen
from tsframe.models.auto.recipe import WEIGHTS_FILE, shipped_recipe


def test_the_experts_give_the_inputs_that_the_weights_were_trained_on():
    with np.load(WEIGHTS_FILE) as archive:
        trained_on = archive["probe"].astype(float)
    np.testing.assert_allclose(probe(), trained_on, atol=0.01, err_msg="Run `make gate`.")


def test_the_weights_take_under_a_megabyte():
    assert WEIGHTS_FILE.stat().st_size < 1_000_000


def test_the_examples_follow_from_the_seed():
    first, again, other = (scattered_steps(seed, 0).actual for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert (first != other).mean() > 0.9


def test_forecasting_imports_neither_torch_nor_the_mathematics_of_earlier_formats():
    code = (
        "import sys, tsframe as ts; ts.datasets.lynx().model(ts.EXPERTS('Trappings')).forecast(2);"
        "print([m for m in sys.modules if m.startswith(('torch', 'tsframe.legacy'))])"
    )
    assert (
        subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).strip() == "[]"
    )


def test_the_elementwise_kernels_agree_with_numpy():
    x = np.concatenate([np.linspace(-90, 90, 9001), np.geomspace(1e-9, 1e15, 999)])
    x, layer = x.astype(np.float32).reshape(100, -1), kernels.experts.layer
    exact = x.astype(float)
    np.testing.assert_allclose(layer.silu(x), exact * expit(exact), rtol=1e-6, atol=1e-10)
    expected = np.sign(exact) * np.minimum(np.log1p(np.abs(exact)), 8)
    np.testing.assert_allclose(layer.signed_logarithms(x, np.ones(100, "f")), expected, atol=1e-6)


@pytest.mark.parametrize(("rows", "inputs", "units"), [(1, 5, 32), (7, 131, 96), (64, 40, 64)])
def test_a_layer_is_a_matrix_product_whose_rows_are_independent(rng, rows, inputs, units):
    x, weights, bias = (
        rng.normal(size=n).astype("f") for n in ((rows, inputs), (inputs, units), units)
    )
    found = kernels.experts.layer.product(x, weights, bias)
    np.testing.assert_allclose(found, x.astype(float) @ weights + bias, atol=1e-4)
    np.testing.assert_array_equal(
        kernels.experts.layer.product(x[::-1], weights, bias)[::-1], found
    )


def test_paths_have_the_correlation_of_a_fading_state_seen_through_noise(rng):
    lasting, kept = rng.uniform(0.2, 1, (2, 1, 6))
    # With unit shocks as the paths, the scores are the rows of the covariance's square root.
    root = kernels.experts.paths.correlated(np.eye(6)[None], lasting, kept)[0]
    fading = np.log(kept[0]).cumsum() / 2
    expected = np.sqrt(np.outer(lasting, lasting)) * np.exp(-np.abs(fading - fading[:, None]))
    np.fill_diagonal(expected, 1)
    np.testing.assert_allclose(root @ root.T, expected)


def test_the_experts_see_no_more_years_of_hours_than_the_gate_is_trained_on():
    longest = max(kind.longest for kind in KINDS if kind.interval == "1h")
    assert rows_seen(shipped_recipe(), np.array([[24, 168, 8766]]))[0] <= longest
