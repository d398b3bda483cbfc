import numba
import numpy as np

from bayescirc.core import vector_math


def applied(function, x):
    return np.array(numba.njit(lambda values: [function(value) for value in values])(x))


def test_exp_and_log_match_the_c_library():
    x = np.r_[np.random.default_rng(0).uniform(-600, 700, 5000), 0, 1e-20, -1e-9, np.nan]
    np.testing.assert_allclose(applied(vector_math.exp, x), np.exp(x), rtol=5e-16)
    y = np.r_[np.exp(x), 1 + np.linspace(-0.3, 0.5, 999)]
    np.testing.assert_allclose(applied(vector_math.log, y), np.log(y), rtol=1e-15)
    assert applied(vector_math.exp, np.array([-np.inf, -1e300, -601])).tolist() == [0, 0, 0]


def test_half_angles_keep_the_digits_of_small_offsets():
    x = np.r_[np.linspace(-np.pi, np.pi, 5001), 1e-200, -3e-9]
    sine, cosine = applied(vector_math.half_angle, x).T
    np.testing.assert_allclose(sine, np.sin(x / 2), rtol=1e-15)
    np.testing.assert_allclose(cosine, np.cos(x / 2), atol=1e-15, rtol=0)
