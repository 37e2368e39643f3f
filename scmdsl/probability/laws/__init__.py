"""The distributions of single random quantities."""

from scmdsl.probability.laws.base import Affine, Law, Points
from scmdsl.probability.laws.continuous import Exponential, Gamma, LogNormal, Normal, Uniform
from scmdsl.probability.laws.counts import Binomial, NegativeBinomial, Poisson
from scmdsl.probability.laws.finite import Bernoulli, Discrete, PointMass
from scmdsl.probability.laws.partial import Moments, Undetermined

__all__ = [
    "Affine",
    "Bernoulli",
    "Binomial",
    "Discrete",
    "Exponential",
    "Gamma",
    "Law",
    "LogNormal",
    "Moments",
    "NegativeBinomial",
    "Normal",
    "PointMass",
    "Points",
    "Poisson",
    "Undetermined",
    "Uniform",
]
