"""The exceptions that halo raises."""


class HaloError(Exception):
    """Base of every error that halo raises."""


class InputError(HaloError, ValueError):
    """An argument or a file cannot be used. The message names the cause and the next step."""


class ConvergenceError(HaloError):
    """A solver did not reach its tolerance, so there is no result."""


class ImpactError(HaloError):
    """A free flight reached the surface of a body."""
