"""The probabilities of sensors' readings: the model's, with the long faults laid over them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bayescirc.classifier import Classifier
from bayescirc.core.circle import Array
from bayescirc.models.parameters import Values
from bayescirc.models.sensors import SensorsProblem
from bayescirc.models.sensors.consensus import circular_median, errors_of
from bayescirc.models.sensors.faults import map_blocks
from bayescirc.models.sensors.judging import tied_readings, with_neighbour_prior
from bayescirc.models.sensors.time_steps import TimeSteps
from bayescirc.results.long_faults import with_fault, without_intervals


def classify_readings(
    problem: SensorsProblem, classifier: Classifier, typical: Values
) -> tuple[Array, np.ndarray]:
    """Return the classifier's table as (row, sensor, time step), and the disputed readings."""
    faults, health = problem.faults, problem.health
    time_steps = _time_steps_to_judge(problem, typical)
    table = map_blocks(classifier.table, time_steps)
    table[:, faults.is_set_aside | (problem.stuck >= 0.5)] = classifier.certainly("regular")
    is_alone = time_steps.is_present & (problem.time_steps.is_present.sum(axis=0) < 2)
    table[:, is_alone] = np.nan
    is_disputed = faults.is_disputed | (tied_readings(1 - table[0]) & time_steps.is_present)
    scores = faults.probability / (1 + faults.is_disputed)
    if not health.is_by_rule:
        scores = np.where(faults.is_set_aside, scores, 0.0)
        table = without_intervals(classifier, table, faults.is_set_aside)
    table = with_fault(classifier, table, "gross", scores)
    table = with_fault(classifier, table, "stuck", health.probability, health.uncertainty)
    return table, is_disputed


def _time_steps_to_judge(problem: SensorsProblem, typical: Values) -> TimeSteps:
    """Lay out the readings outside long faults, with what their surroundings say of them."""
    offsets, intervals = typical["offset"][0], problem.record.intervals
    sound = np.where(problem.faults.is_set_aside, np.nan, problem.unshifted)
    if problem.memory:
        errors = errors_of(sound - problem.offsets[:, None])
        if problem.neighbours:
            shared, history = problem.neighbours.judge(errors, intervals)
        else:
            shared, history = np.zeros(1), problem.memory.history(errors, intervals)
        time_steps = TimeSteps.of(sound - shared, problem.terms, problem.rough | typical, history)
    else:
        # The nodes lie where the first fit's zero put them.
        turn = circular_median(offsets - problem.rough["offset"][0])
        nodes = problem.time_steps.nodes - turn
        time_steps = replace(problem.time_steps, readings=sound, nodes=nodes)
    return with_neighbour_prior(time_steps, offsets, intervals)
