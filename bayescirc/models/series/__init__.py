"""Readings in time: regular means close to the readings before and after."""

from bayescirc.models.series.model import REGIMES, SeriesModel, SeriesProblem

__all__ = ["REGIMES", "SeriesModel", "SeriesProblem"]
