"""The one mixture, on the circle and on the sphere."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from scipy import stats

import bayescirc as bc
from bayescirc.models.mixture import MixtureModel
from bayescirc.models.mixture.relabelling import relabelled, reordered
from bayescirc.models.sample.modes import Circle, ModesModel
from bayescirc.models.sphere import SphereModel
from bayescirc.models.sphere.space import Sphere

SIZES = [90, 60, 30]


def three_peaks():
    rng = np.random.default_rng(0)
    return np.concatenate([rng.vonmises(2 * i - 2, 40, n) for i, n in enumerate(SIZES)])


def three_clusters():
    laws = (stats.vonmises_fisher(mean, 40) for mean in np.eye(3))
    vectors = np.vstack([law.rvs(n, random_state=n) for law, n in zip(laws, SIZES, strict=True)])
    return bc.Directions(**dict(zip("xyz", vectors.T, strict=True)))


@pytest.mark.parametrize("model", [ModesModel, SphereModel])
def test_each_space_takes_its_logic_from_the_mixture(model):
    for name in ("starts", "has_separate_peaks", "memberships", "relabelled", "degeneracy"):
        assert getattr(model, name) is getattr(MixtureModel, name)


@pytest.mark.parametrize("grows_modes", [True, False])
@pytest.mark.parametrize(
    ("model", "data"), [(ModesModel, three_peaks), (SphereModel, three_clusters)]
)
def test_either_start_finds_the_modes_in_either_space(model, data, grows_modes, monkeypatch):
    monkeypatch.setattr(model, "rules", replace(model.rules, grows_modes=grows_modes))
    fit = bc.fit(data(), "VM", "ml", modes=3)
    assert fit.classify()["mode"].tolist() == np.repeat(range(3), SIZES).tolist()


@pytest.mark.parametrize("modes", [3, 7])
@pytest.mark.parametrize("space", [Circle(), Sphere(), Sphere(axes=True)], ids=repr)
def test_relabelling_undoes_any_order(space, modes):
    rng = np.random.default_rng(modes)
    mu = space.from_vectors(rng.normal(size=(1, modes, space.dimensions + 1)))
    reference = {"mu": mu, "kappa": np.full((1, modes), 20.0), "weight": rng.random((1, modes))}
    orders = np.array([*permutations(range(modes))])[:: 1 if modes == 3 else 97]
    shuffled = reordered(reference, orders)
    if space.axes:
        shuffled["mu"] *= rng.choice([-1, 1], (len(orders), modes, 1))
    for rules in (ModesModel.rules, SphereModel.rules):
        for name, array in relabelled(shuffled, reference, space, rules).items():
            np.testing.assert_allclose(array, np.broadcast_to(reference[name], array.shape))
