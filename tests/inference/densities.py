"""A check that every kind of model goes through."""

import ctypes

import numpy as np
import pytest

from bayescirc.inference.callbacks import logp_callback, user_data
from bayescirc.inference.chart import Chart
from bayescirc.inference.optimiser import Landscape
from bayescirc.inference.warp import Warp


def assert_sampled_density_is_public(fit):
    """What NUTS is given must be the user's PyMC model, and the optimiser's density."""
    estimate, built = fit.view().estimates[0], fit.pymc_model()
    model, rng = estimate.model, np.random.default_rng(0)
    space, (summit,) = model.space, model.coordinates(estimate.values)
    summit[space.betas] = summit[space.betas].clip(-3, 3)
    summit[space.normals] = summit[space.normals].clip(-9, 9)
    chart = Chart(model, summit)
    callback = logp_callback(model.likelihood.kernel, model.likelihood.family)
    widths = 0.3 * model.widths(summit)
    warp = Warp(np.eye(space.size), chart.to_y(summit), widths, widths / 9, widths / 5)
    data = user_data(model, chart, warp)
    public = built.compile_fn([built.logp(), built.dlogp()], mode="FAST_COMPILE")
    declared = np.concatenate([np.arange(space.size)[space.slices[n]] for n in space.parameters])
    for z in rng.normal(size=(4, space.size)):
        (y, log_jacobian), slopes, value = warp(z), np.empty(space.size), np.empty(1)
        pointers = (a.ctypes.data_as(ctypes.POINTER(ctypes.c_double)) for a in (z, slopes, value))
        assert callback.ctypes(space.size, *pointers, data.ctypes.data) == 0
        plain, stretched = chart.ridge.leave(y)
        variables = zip(built.value_vars, space.parameters.values(), strict=True)
        expected, gradient = public(
            {v.name: plain[space.slices[p.name]].reshape(p.shape) for v, p in variables}
        )
        assert value.item() - log_jacobian == pytest.approx(expected + stretched, abs=1e-6)
        (y_up, up), (y_down, down) = (warp(z + h * np.eye(space.size)) for h in (1e-5, -1e-5))
        by_y = (2e-5 * slopes - (up - down)) / np.diag(y_up - y_down)
        moves = [chart.ridge.leave(y + h * np.eye(space.size)) for h in (1e-5, -1e-5)]
        by_plain, by_stretch = (np.subtract(*pair) / 2e-5 for pair in zip(*moves, strict=True))
        np.testing.assert_allclose(
            by_y, by_plain[:, declared] @ gradient + by_stretch, rtol=1e-6, atol=1e-6
        )
        mass = Landscape(model, "density")(chart.to_x(y)[None])[0] + chart.log_jacobian(y)
        assert mass.item() == pytest.approx(expected + stretched, abs=1e-6)
