"""The exceptions that halo raises."""

from typing import Any


class HaloError(Exception):
    """Base of every error that halo raises."""


class InputError(HaloError, ValueError):
    """An argument or a file cannot be used. The message names the cause and the next step."""


class ConvergenceError(HaloError):
    """A solver did not reach its tolerance, so there is no result."""


class ImpactError(HaloError):
    """A free flight reached the surface of `body`. `trajectory` is the flight until then, where there is one."""

    def __init__(self, message: str, body: str = "", trajectory: Any = None) -> None:
        super().__init__(message)
        self.body = body
        self.trajectory = trajectory
