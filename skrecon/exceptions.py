"""The warnings and errors that skrecon raises beyond the standard ones."""


class ReconstructionWarning(UserWarning):
    """Base class of skrecon's warnings."""


class DataWarning(ReconstructionWarning):
    """Part of the input was left out."""


class MisfitWarning(ReconstructionWarning):
    """The recovered complex and the game explain the payoffs badly."""


class UndeterminedWarning(ReconstructionWarning):
    """The data or the game cannot settle part of the result."""


class TooLargeError(MemoryError, ValueError):
    """The job would not fit in memory. Raised before anything large is allocated."""
