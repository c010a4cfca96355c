"""Noise models, by the name that --noise takes."""

from robustem_cli.engine.model.noise.base import NoiseModel
from robustem_cli.engine.model.noise.half_shared import HalfShared
from robustem_cli.engine.model.noise.per_cluster import PerCluster
from robustem_cli.engine.model.noise.random_effects import RandomEffects
from robustem_cli.engine.model.noise.serial import Serial
from robustem_cli.engine.model.noise.shared import Shared
from robustem_cli.engine.model.noise.white import White

NOISE_MODELS: dict[str, NoiseModel] = {model.name: model for model in (White(), Shared(), PerCluster())}

__all__ = [
    "NOISE_MODELS",
    "HalfShared",
    "NoiseModel",
    "PerCluster",
    "RandomEffects",
    "Serial",
    "Shared",
    "White",
]
