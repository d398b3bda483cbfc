"""Readings in time: regular means close to the readings before and after."""

from bayescirc.models.series.model import SeriesModel, SeriesProblem

__all__ = ["SeriesModel", "SeriesProblem"]
