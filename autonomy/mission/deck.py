"""How the floor lies. A ship's may list, and its prior map lists with it."""

import numpy as np

from autonomy.arrays import Floats
from autonomy.estimation.interface import Estimator, Localizing
from autonomy.geometry import se3


class Deck:
    """Level, unless an estimator knows better."""

    def __init__(self, estimator: Estimator | None = None) -> None:
        self._estimator = estimator if isinstance(estimator, Localizing) else None

    @property
    def T_map_world(self) -> Floats:
        return self._estimator.T_map_world if self._estimator else np.eye(4)

    @property
    def up(self) -> Floats:
        """(3,) its normal. A climb along it stays in the middle of a corridor."""
        return self.T_map_world[2, :3]

    def in_map(self, p_world: Floats) -> Floats:
        return se3.apply(self.T_map_world, p_world)

    def in_world(self, p_map: Floats) -> Floats:
        return se3.apply(se3.inverse(self.T_map_world), p_map)
