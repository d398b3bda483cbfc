"""Formulas: any parameter of any model as a linear predictor with a link."""

from bayescirc.models.formula.formulas import Formulas, Pool
from bayescirc.models.formula.predictors import LOG, LOGIT, Coding, Link, Terms

__all__ = ["LOG", "LOGIT", "Coding", "Formulas", "Link", "Pool", "Terms"]
