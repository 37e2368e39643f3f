import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from scmdsl.diagnostics import ModelError
from scmdsl.probability import moments
from scmdsl.probability.laws import Bernoulli, Gamma, Moments, Normal, Poisson, Uniform
from scmdsl.probability.statistics import settled_statistic
from tests.probability.world import World


def rows_of(w, values):
    return moments.factor(w.space, [value.form for value in values], None)


def matrix_of(rows, size):
    dense = np.array([[row.get(k, 0.0) for k in range(size)] for row in rows]).reshape(-1, size)
    return dense.T @ dense


def test_variance_of_a_product(w):
    demand, time = w.random(Normal(100, 20), Normal(2, 0.5))
    assert w.exact("Var", demand * time) == approx(4200)
    assert rows_of(w, [demand * time]) == [{0: approx(4200**0.5)}]


def test_products_of_correlated_vectors(w):
    means = np.array([[100, 80, 50], [1, 2, 3.5]])
    first = np.array([[400, 270, 0], [270, 225, 0], [0, 0, 400]])
    second = np.outer(means[1], means[1]) * (1 + np.eye(3)) / 8
    products = [
        d * t for d, t in zip(w.normals(means[0], first), w.normals(means[1], second), strict=True)
    ]
    outer = [np.outer(mean, mean) for mean in means]
    expected = (first + outer[0]) * (second + outer[1]) - outer[0] * outer[1]
    assert matrix_of(rows_of(w, products), 3) == approx(expected)
    assert w.exact("Var", w.sum(products)) == approx(40896.25)
    assert w.exact("Cov", products[0], products[2] + 1) == approx(expected[0, 2])


@given(st.integers(0, 10**6), st.sampled_from(["dense", "singular", "factors", "sparse"]))
def test_rows_give_back_the_matrix(seed, shape):
    w, random = World(), np.random.default_rng(seed)
    size = int(random.integers(2, 30))
    root = random.normal(size=(size, {"singular": 3, "factors": 2}.get(shape, size)))
    if shape == "sparse":
        root *= random.random(root.shape) < 1.5 / size
    scales = 10 ** random.uniform(-3, 3, size)
    plain = root @ root.T + (shape == "factors") * np.diag(random.random(size))
    rows = rows_of(w, w.normals(np.zeros(size), plain * np.outer(scales, scales)))
    assert matrix_of(rows, size) / np.outer(scales, scales) == approx(plain, abs=1e-9)
    if shape in ("singular", "factors"):
        assert sum(map(len, rows)) <= 3 * size


def test_rows_keep_the_sparsity_that_was_written(w):
    def entries(covariance):
        rows = rows_of(w, w.normals(np.zeros(60), covariance))
        assert matrix_of(rows, 60) == approx(covariance, abs=1e-12)
        return sum(map(len, rows))

    assert entries(np.eye(60)) == 60
    assert entries(0.6 + 0.4 * np.eye(60)) == 120
    assert entries(np.eye(60) + 0.4 * (np.eye(60, k=1) + np.eye(60, k=-1))) == 119
    demand, *times = w.random(*[Gamma(5, 1)] * 41)
    assert sum(map(len, rows_of(w, [demand * time for time in times]))) == 80


@pytest.mark.parametrize(("members", "days"), [(4, 30), (30, 4), (250, 6)])
def test_observed_data_needs_no_more_rows_than_it_has(w, members, days):
    data = np.random.default_rng(0).integers(0, 50, (members, days))
    rows = rows_of(w, w.observed(*data))
    assert len(rows) <= min(members, days)
    assert np.allclose(matrix_of(rows, members), np.cov(data, bias=True), atol=1e-9)


def test_functions_of_shared_quantities(w):
    x, coin, count = w.random(Uniform(0, 1), Bernoulli(0.5), Poisson(2))
    values = [x, x * x, w.max(x - 0.5, 0) * coin, (x > 0.5) * count]
    points = (np.arange(2000) + 0.5) / 2000
    grid = np.array(list(itertools.product(points, (0, 1), (2 - 2**0.5, 2 + 2**0.5)))).T
    columns = [
        grid[0],
        grid[0] ** 2,
        np.maximum(grid[0] - 0.5, 0) * grid[1],
        (grid[0] > 0.5) * grid[2],
    ]
    assert matrix_of(rows_of(w, values), 4) == approx(np.cov(columns, bias=True), abs=1e-6)
    assert w.ledger.guarantee == "exact"


def test_covariances_without_an_exact_method_are_sampled(w):
    parts = w.random(*[Uniform(-1, 1)] * 6)
    total = w.sum(parts)
    found = matrix_of(rows_of(w, [w.max(total, 0), w.max(-total, 0)]), 2)
    assert np.array([1, -1]) @ found @ [1, -1] == approx(2, rel=0.01)
    assert w.ledger.guarantee == "sampled"


def test_products_of_moments_are_known_only_so_far(w):
    a, b, known = w.random(Moments(2, 1), Moments(3, 2), Uniform(0, 6))
    w.link(a, b, 0.5)
    assert moments.mean(w.space, (a * b + (a + b) ** 2).form, None) == approx(7 + 25 + 7)
    assert settled_statistic(w.space, "Cov", [(a * known).form, (b * known).form], None) == approx(
        30
    )
    for action in (lambda: rows_of(w, [a * b]), lambda: moments.mean(w.space, (a**3).form, None)):
        with pytest.raises(ModelError, match="only its moments"):
            action()
    assert not moments.is_normal(w.space, [a.leaf])
    assert moments.is_normal(w.space, [x.leaf for x in w.random(Normal(1, 1), Poisson(0))])
