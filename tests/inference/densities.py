"""A check that every kind of model goes through."""

import numpy as np
import pytest

from bayescirc.inference.density import LogDensity
from bayescirc.inference.transform import CircleTransform


def assert_sampled_density_is_public(fit):
    """The user's PyMC model must be what the optimiser climbs, and what weighs the draws."""
    estimate, built = fit.view().estimates[0], fit.pymc_model()
    model, rng = estimate.model, np.random.default_rng(0)
    space, optimum = model.space, model.coordinates(estimate.values)[0]
    optimum[space.betas] = optimum[space.betas].clip(-3, 3)
    optimum[space.normals] = optimum[space.normals].clip(-9, 9)
    transform, density = CircleTransform.around(space, optimum), LogDensity(model, "mass")
    public = built.compile_fn([built.logp(), built.dlogp()], mode="FAST_COMPILE")
    declared = np.concatenate([np.arange(space.size)[space.slices[n]] for n in space.parameters])

    def by_numpy(y):
        return density(transform.to_x(y)) + transform.log_jacobian(y)

    for y in transform.to_y(optimum) + 0.3 * model.widths(optimum) * rng.normal(
        size=(3, space.size)
    ):
        variables = zip(built.value_vars, space.parameters.values(), strict=True)
        expected, gradient = public(
            {v.name: y[space.slices[p.name]].reshape(p.shape) for v, p in variables}
        )
        assert by_numpy(y[None]).item() == pytest.approx(expected, abs=1e-5)
        moves = 1e-5 * np.eye(space.size)
        slopes = (by_numpy(y + moves) - by_numpy(y - moves)) / 2e-5
        np.testing.assert_allclose(slopes[declared], gradient, rtol=1e-5, atol=1e-4)

        value, gradient = density.with_gradient(x := transform.to_x(y))
        assert value == pytest.approx(density(x[None]).item(), abs=1e-6)
        slopes = (density(x + moves) - density(x - moves)) / 2e-5
        np.testing.assert_allclose(slopes, gradient, rtol=1e-5, atol=1e-4)
