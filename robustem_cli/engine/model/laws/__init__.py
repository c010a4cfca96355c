"""The laws of a point given its linear predictor, one to a file, by the value of --family."""

from robustem_cli.engine.model.laws.base import Law
from robustem_cli.engine.model.laws.bernoulli import Bernoulli
from robustem_cli.engine.model.laws.negative_binomial import NegativeBinomial
from robustem_cli.engine.model.laws.normal import Normal
from robustem_cli.engine.model.laws.poisson import Poisson
from robustem_cli.engine.model.laws.zero_inflated import ZeroInflated

__all__ = ["LAWS", "Law", "Normal"]

LAWS: dict[str, type[Law]] = {
    law.family: law for law in (Normal, Poisson, Bernoulli, NegativeBinomial, ZeroInflated)
}
