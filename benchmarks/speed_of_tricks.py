"""What each speed trick gains. One stays only if that is at least twice the speed."""

import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
import pytensor
from common import ROOT
from samples import sloping, vane
from speed_of_default import with_empty_caches
from speed_of_models import recall_trials
from timing import Row, faster, medians, seconds

import bayescirc as bc
from bayescirc.inference import autodiff
from bayescirc.models.regression import effects
from bayescirc.models.sample import model as sample_model
from bayescirc.models.series.model import SeriesModel


def without(target: Any, name: str, value: Any, call: Callable[[], Any]) -> Callable[[], Any]:
    def run() -> Any:
        with mock.patch.object(target, name, value):
            return call()

    return run


def rows() -> Iterator[Row]:
    wind, table = bc.datasets.load("wind"), sloping(1000, 0)
    ours, theirs = medians(*(partial(bc.fit, wind, "cuVM", seed=1, tune=t) for t in (None, 400)))
    yield faster("importance sampling, cuVM on the wind", ours, "NUTS, compiled", theirs)

    first = "import bayescirc as bc; from bayescirc.inference import autodiff as a; {}"
    first += "; bc.fit(bc.datasets.load('wind'), 'uVM', 'map')"
    compiled = "f = a.value_and_gradient; a.value_and_gradient = lambda *x: f(*x, compiled=True)"
    with tempfile.TemporaryDirectory() as folder:
        runs = (partial(with_empty_caches(ROOT, folder), first.format(c)) for c in ("0", compiled))
        ours, theirs = map(seconds, runs)
    yield faster("optimising on NumPy, first MAP fit", ours, "on compiled code", theirs)

    def by_pytensor(inputs: Any, outputs: Any) -> Any:
        mode = pytensor.compile.Mode("py", "fast_compile")
        return pytensor.function(inputs, outputs, mode=mode, on_unused_input="ignore")

    line = partial(bc.regress, "y ~ x", table, method="ml")
    (ours,) = medians(line)
    autodiff._differentiated.cache_clear()
    (theirs,) = medians(without(autodiff, "on_numpy", by_pytensor, line), rounds=1)
    autodiff._differentiated.cache_clear()
    yield faster("the same, a regression by ML", ours, "on PyTensor's Python linker", theirs)

    walk = partial(bc.fit_series, vane(15_000), unit="degrees", seed=1)
    ours, theirs = medians(walk, without(SeriesModel, "draws_at_once", 1, walk), rounds=1)
    yield faster("a forward pass for many draws, 15,000 readings", ours, "for each", theirs)

    large = partial(bc.fit, np.random.default_rng(0).vonmises(1, 10, 1900), "cVM", seed=1)
    ours, theirs = medians(large, without(sample_model, "_WORTH_COMPRESSING", np.inf, large))
    yield faster("merged nodes, a posterior of 1,900 angles", ours, "every angle", theirs)

    _, recall = recall_trials()
    recall(draws=10, tune=10)  # to compile
    unstacked = without(effects, "_STACKS_OF_A_KIND", 10**9, recall)
    ours, theirs = medians(recall, unstacked, rounds=1, warm_up=False)
    yield faster("stacked trials, bmm's model of 7,271", ours, "trial by trial", theirs)
