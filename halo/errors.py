"""The exceptions that halo raises, and the warning that it gives."""

import inspect
import warnings
from typing import Any


class HaloError(Exception):
    """The base of every error that halo raises.

    It is raised itself where neither the input nor a solver is at fault, as for a full disk or a missing extra.

    Examples
    --------
    >>> try:
    ...     halo.get_system("earth-mars")
    ... except halo.HaloError as error:
    ...     print(type(error).__name__)
    InputError
    """


class InputError(HaloError, ValueError):
    """An argument or a file cannot be used. The message names the cause and the next step.

    Examples
    --------
    >>> halo.System(mu=-1)
    Traceback (most recent call last):
    halo.errors.InputError: mu must lie in (0, 0.5], not -1.0. ...
    """


class ConvergenceError(HaloError):
    """A solver did not reach its tolerance, so there is no result.

    Examples
    --------
    >>> halo.correct_orbit([0.5, 0, 0, 3.0, 0.1, 0], 0.5)
    Traceback (most recent call last):
    halo.errors.ConvergenceError: No periodic orbit was found near this state and period. ...
    """


class SingularError(ConvergenceError):
    """A Jacobian is singular."""


class ImpactError(HaloError):
    """A trajectory of the ephemeris model reached the surface of a body.

    Attributes
    ----------
    body : str
        The body's name, such as "moon".
    trajectory : Trajectory or None
        The trajectory until the impact, where there is one.

    Examples
    --------
    >>> try:
    ...     halo.propagate([5000, 0, 0, 0, 0.1, 0], "2026-03-01", 5, center="moon")
    ... except halo.ImpactError as error:
    ...     print(error.body, round(24 * error.trajectory.elapsed_days[-1], 1), "hours")
    moon 1.4 hours
    """

    def __init__(self, message: str, body: str = "", trajectory: Any = None) -> None:
        super().__init__(message)
        self.body = body
        self.trajectory = trajectory


class HaloWarning(UserWarning):
    """The base of every warning that halo gives: a result stands, but may not be what was meant.

    Examples
    --------
    A script that should stop at any such doubt turns them into errors:

    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", halo.HaloWarning)
    ...     orbit = halo.find_orbit("dro", period_days=14)
    """


def warn(message: str) -> None:
    """Give a `HaloWarning`, at the line of the user's that called halo."""
    level = 1
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] in ("halo", "contextlib"):
        frame = frame.f_back
        level += 1
    warnings.warn(message, HaloWarning, stacklevel=level)
