"""Pairs of angles: regular means near a mode of the sine model, on the torus."""

from bayescirc.models.torus.problem import TorusProblem

__all__ = ["TorusProblem"]
