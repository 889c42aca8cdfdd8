"""Distributions of positive quantities: stays in a compartment, and individual infectiousness."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields

import numpy as np

from outbreak import checks
from outbreak.model.declaration import Declaration


@dataclass(frozen=True)
class Distribution(Declaration, ABC):
    """A distribution given by its mean; every field is above zero."""

    mean: float

    def __post_init__(self) -> None:
        for field in fields(self):
            name = f"The {field.name} of {type(self).__name__}"
            value = checks.number(getattr(self, field.name), name, positive=True)
            object.__setattr__(self, field.name, value)

    @property
    @abstractmethod
    def variance(self) -> float:
        """The variance."""

    @abstractmethod
    def draw(self, rng: np.random.Generator) -> float:
        """One random value."""

    @abstractmethod
    def quantile(self, p: float) -> float:
        """The value below which a share `p` of draws fall."""

    def laplace(self, hazard: float) -> float:
        """E[exp(-hazard X)]: the chance that a stay ends before a competing exit at that rate."""
        from scipy.integrate import quad

        def survival(p: float) -> float:
            return math.exp(-hazard * self.quantile(p))

        return float(quad(survival, 0, 1, epsabs=1e-12, epsrel=1e-12, limit=500, full_output=1)[0])


@dataclass(frozen=True)
class Fixed(Distribution):
    """Always exactly `mean`."""

    @property
    def variance(self) -> float:
        return 0.0

    def draw(self, rng: np.random.Generator) -> float:
        return self.mean

    def quantile(self, p: float) -> float:
        return self.mean

    def laplace(self, hazard: float) -> float:
        return math.exp(-hazard * self.mean)


@dataclass(frozen=True)
class Gamma(Distribution):
    """Gamma; shape 1 is the exponential, and a whole shape is that many stages in a row."""

    shape: float

    @property
    def scale(self) -> float:
        return self.mean / self.shape

    @property
    def variance(self) -> float:
        return self.mean * self.scale

    def draw(self, rng: np.random.Generator) -> float:
        return rng.gamma(self.shape, self.scale)

    def quantile(self, p: float) -> float:
        from scipy.special import gammaincinv

        return float(gammaincinv(self.shape, p)) * self.scale

    def laplace(self, hazard: float) -> float:
        return math.exp(-self.shape * math.log1p(hazard * self.scale))


@dataclass(frozen=True)
class Lognormal(Distribution):
    """Lognormal, by the mean and standard deviation of the quantity, not of its logarithm."""

    sd: float

    @property
    def log_sd(self) -> float:
        return math.sqrt(math.log1p((self.sd / self.mean) ** 2))

    @property
    def log_mean(self) -> float:
        return math.log(self.mean) - self.log_sd**2 / 2

    @property
    def variance(self) -> float:
        return self.sd**2

    def draw(self, rng: np.random.Generator) -> float:
        return rng.lognormal(self.log_mean, self.log_sd)

    def quantile(self, p: float) -> float:
        from scipy.special import ndtri

        return math.exp(self.log_mean + self.log_sd * ndtri(p))


@dataclass(frozen=True)
class Weibull(Distribution):
    """Weibull; shape 1 is the exponential."""

    shape: float

    @property
    def scale(self) -> float:
        return self.mean * math.exp(-math.lgamma(1 + 1 / self.shape))

    @property
    def variance(self) -> float:
        log_ratio = math.lgamma(1 + 2 / self.shape) - 2 * math.lgamma(1 + 1 / self.shape)
        return self.mean**2 * math.expm1(log_ratio) if log_ratio < 700 else math.inf

    def draw(self, rng: np.random.Generator) -> float:
        return self.scale * rng.weibull(self.shape)

    def quantile(self, p: float) -> float:
        return self.scale * math.pow(-math.log1p(-p), 1 / self.shape)
