"""The factored filter against the textbook's covariance form and against batch least squares."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from recursive_ls import ud_filter as ud
from recursive_ls.jit import allocate
from recursive_ls.lanes import LANES
from recursive_ls.outliers import ROWS, absorb_rows, new_row, remove_outliers

pytestmark = pytest.mark.nojit


def covariance(factors):
    size = factors.count
    upper = factors.columns[:size, :size].T
    assert np.array_equal(np.tril(upper), np.eye(size))
    return upper * factors.variances[:size] @ upper.T


def new_filter(variances):
    factors = allocate(ud.FILTER)
    for variance in variances:
        ud.append_state(factors, 0.0, float(variance))
    return factors


def fill(equation, partials, value, variance):
    ud.clear_equation(equation)
    equation.value, equation.variance = value, variance
    for state in np.flatnonzero(partials):
        ud.add_partial(equation, int(state), partials[state])
    return equation


def sparse_row(random, size):
    row = np.zeros(size)
    row[random.choice(size, ud.MAX_PARTIALS, replace=False)] = random.normal(size=ud.MAX_PARTIALS)
    return row


@settings(max_examples=12)
@given(st.integers(0, 2**32 - 1))
def test_any_sequence_of_operations_matches_the_covariance_form(seed):
    random = np.random.default_rng(seed)
    variances = random.uniform(0.5, 2, random.integers(22, 40))
    factors, state, expected = new_filter(variances), 0 * variances, np.diag(variances)
    for operation in random.integers(0, 10, 40):
        size = len(state)
        index = int(random.integers(size))
        if operation == 0:
            ud.add_noise(factors, index, 0.3)
            expected[index, index] += 0.3
        elif operation == 1:
            ud.reset_state(factors, index, 2.0, 5.0)
            expected[index] = expected[:, index] = 0
            state[index], expected[index, index] = 2, 5
        elif operation == 2:
            ud.scale_state(factors, index, 0.7)
            state[index] *= 0.7
            expected[index] *= 0.7
            expected[:, index] *= 0.7
        elif operation == 3 and size > 16:
            gone = range(index, min(index + 3, size))
            ud.remove_states(factors, index, len(gone))
            state, expected = (
                np.delete(state, gone),
                np.delete(np.delete(expected, gone, 0), gone, 1),
            )
        elif operation == 4:
            ud.append_state(factors, 1.0, 3.0)
            state, expected = np.append(state, 1), np.pad(expected, (0, 1))
            expected[-1, -1] = 3
        elif operation == 6 and index < size - 1:
            ud.add_state_to(factors, index, size - 1)
            summing = np.eye(size)
            summing[index, -1] = 1
            state, expected = summing @ state, summing @ expected @ summing.T
        elif operation == 5:
            change, transition = 0.1 * random.normal(size=(11, LANES)), np.eye(size)
            ud.transform_leading(factors, change)
            transition[:LANES, :11] += change.T
            expected = transition @ expected @ transition.T
        else:
            row, value = sparse_row(random, size), random.normal()
            ud.absorb(factors, fill(allocate(ud.EQUATION), row, value, 0.1), 0.1)
            gain = expected @ row / (row @ expected @ row + 0.1)
            state, expected = (
                state + gain * (value - row @ state),
                expected - np.outer(gain, row @ expected),
            )
    np.testing.assert_allclose(covariance(factors), expected, atol=1e-10)
    np.testing.assert_allclose(factors.state[: len(state)], state, atol=1e-10)


def test_a_thousand_kilometre_prior_does_not_spoil_millimetre_observations():
    random = np.random.default_rng(0)
    design = np.array([sparse_row(random, 10) for _ in range(30)])
    values = design @ random.normal(0, 1e3, 10) + random.normal(0, 1e-3, 30)
    factors = new_filter([1e12] * 10)
    for row, value in zip(design, values, strict=True):
        ud.absorb(factors, fill(allocate(ud.EQUATION), row, value, 1e-6), 1e-6)
    np.testing.assert_allclose(factors.state[:10], np.linalg.lstsq(design, values)[0], atol=1e-7)
    np.testing.assert_allclose(
        covariance(factors), 1e-6 * np.linalg.inv(design.T @ design), atol=1e-12
    )


@pytest.mark.parametrize("errors", [{}, {3: 0.2}, {3: 1e4, 17: -0.3}])
def test_outliers_are_found_and_leave_no_trace(errors):
    random = np.random.default_rng(1)
    design = np.array([sparse_row(random, 8) for _ in range(30)])
    values = design @ random.normal(size=8) + random.normal(0, 0.01, 30)
    factors, rows = new_filter([1e8] * 8), allocate(ROWS)
    for index, row in enumerate(design):
        new_row(rows, index, True, 0.0)
        fill(rows.rows[index].equation, row, values[index] + errors.get(index, 0), 1e-4)
    absorb_rows(factors, rows)
    assert remove_outliers(factors, rows, 5.0) == len(errors)
    used = rows.rows["used"][:30]
    assert set(np.flatnonzero(~used)) == set(errors)
    solution, squares = np.linalg.lstsq(design[used], values[used])[:2]
    np.testing.assert_allclose(factors.state[:8], solution, atol=1e-8)
    assert rows.squares == pytest.approx(squares[0] / 1e-4, rel=1e-3)
