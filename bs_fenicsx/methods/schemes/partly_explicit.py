"""The obstacle problem for a scheme that has only a part of the operator in its one implicit solve a step."""

from bs_fenicsx.fem.problem import Array, Contact, Field
from bs_fenicsx.fem.system import System
from bs_fenicsx.stepping.obstacle import ObstacleSystem


class PartlyExplicitSystem(ObstacleSystem):
    """Such a solve does not tell u_t. The change over the last step does."""

    _time = 0.0

    def implicit(self, step: float, time: float, load: Array, guess: Array) -> Array:
        """`guess` must be the solution one step before."""
        u = super().implicit(step, time, load, guess)
        self._change, self._time = (u - guess) / (time - self._time), time
        return u

    def field(self, u: Array, contact: Contact | None = None) -> Field:
        contact = super().field(u).contact
        assert contact is not None
        return System.field(self, u, contact._replace(rate=self.space.field(self._change)))
