"""The Kent, Bingham and sine laws, against quadrature of their unnormalised densities."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import integrate

import bayescirc as bc
from bayescirc.laws import bingham, kent, sine

KAPPAS = [1e-3, 2.0, 40.0, 1e4]
SHAPES = [0.0, 0.6, 0.999]
TURN = np.linspace(0, 2 * np.pi, 1600, endpoint=False)


def on_sphere(law, polar, turn, kappa, ovalness):
    cosine, stretch = np.cos(polar), ovalness * np.sin(polar) ** 2 * np.cos(2 * turn)
    if law == "kent":
        return kent.logp(cosine, stretch, kappa, ovalness)
    return bingham.logp(cosine, stretch, kappa, ovalness, is_girdle=law == "girdle")


def logp(law, first, second, kappa, shape):
    """The log-density at two coordinates, each from 0 to π or 2π."""
    if law == "sine":
        return sine.logp(first, second, 3 * kappa, kappa / 3, -shape * kappa)
    return on_sphere(law, first, second, kappa, shape)


def mean_of(law, statistic, kappa, shape):
    """Integrate adaptively in one coordinate, and by the trapezoid rule in the other."""
    kappa, shape = np.float64(kappa), np.float64(shape)

    def ring(first):
        area = 2 if law == "sine" else np.sin(first)  # the sine law is the same at (-a, -b)
        density = np.exp(logp(law, first, TURN, kappa, shape))
        return 2 * np.pi * area * np.mean(density * statistic(first, TURN))

    near = np.array([0.003, 0.01, 0.03, 0.1, 0.3])
    points = [*near, *np.pi - near, *np.pi / 2 - near, *np.pi / 2 + near]
    return integrate.quad(ring, 0, np.pi, points=points, limit=200, epsabs=1e-9)[0]


LAWS = ["kent", "cluster", "girdle", "sine"]


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("kappa", KAPPAS)
@pytest.mark.slow
def test_each_density_integrates_to_one(law, kappa):
    for shape in SHAPES:
        assert mean_of(law, lambda *_: 1.0, kappa, shape) == pytest.approx(1, abs=1e-7)


@pytest.mark.parametrize("law", LAWS)
def test_gradients_match_differences(law):
    kappa, shape = pt.dscalars("kappa", "shape")
    place = 1.5 if law == "girdle" else 0.02
    graph = logp(law, pt.constant(place, dtype="float64"), np.float64(0.01), kappa, shape)
    mode = pytensor.compile.Mode("py", None)
    slopes = pytensor.function([kappa, shape], pytensor.grad(graph, [kappa, shape]), mode=mode)
    for at in np.array([[k, s] for k in KAPPAS for s in (0.01, 0.6, 0.99)]):
        steps = np.diag([1e-4 * at[0], 1e-6])
        ends = [[logp(law, place, 0.01, *(at + way * step)) for step in steps] for way in (1, -1)]
        expected = np.subtract(*ends) / (2 * steps.diagonal())
        np.testing.assert_allclose(slopes(*at), expected, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize(("kappa", "shape"), [(1e-3, 0.5), (2.0, 0.0), (40.0, 0.9), (1e4, 0.999)])
@pytest.mark.slow
def test_draws_match_their_density(law, kappa, shape):
    rng, many = np.random.default_rng(0), np.full(20_000, kappa)
    if law == "sine":
        first, second = sine.draw(3 * many, many / 3, -shape * many, rng).T
        statistics = [lambda a, b: np.cos(a), lambda a, b: np.sin(a) * np.sin(b)]
    else:
        if law == "kent":
            x, y, z = kent.draw(many, shape, rng).T
        else:
            x, y, z = bingham.draw(many, shape, rng, is_girdle=law == "girdle").T
        first, second = np.arccos(z), np.arctan2(y, x)
        statistics = [lambda a, b: np.sin(a) ** 2, lambda a, b: (np.sin(a) * np.sin(b)) ** 2]
    for statistic in statistics:
        drawn = statistic(first, second)
        error = drawn.std() / len(drawn) ** 0.5
        assert drawn.mean() == pytest.approx(mean_of(law, statistic, kappa, shape), abs=4 * error)


@pytest.mark.parametrize("name", ["Kent", "Bingham", "SineModel"])
@pytest.mark.slow
def test_the_pymc_distributions_draw_what_their_density_says(name):
    own = {
        "Kent": ([0, 3, 4], [1, 1, 0], 9.0, 3.0),
        "Bingham": ([0, 3, 4], [1, 1, 0], 12.0, 1.0),
        "SineModel": ([1.0, 3.0], [6.0, 2.0], 2.5),
    }[name]
    law = getattr(bc, f"Contaminated{name}").dist(
        *own, delta_u=0.2, delta_c=0.3, eta=4, size=20_000
    )
    drawn = pm.draw(law, random_seed=0)
    logs = pm.logp(law, drawn).eval(mode=pytensor.compile.Mode("py", None))
    # Under any density, the mean of its reciprocal is the area of the space.
    area = 4 * np.pi**2 if name == "SineModel" else 4 * np.pi
    assert np.exp(-logs).mean() == pytest.approx(area, rel=0.03)
