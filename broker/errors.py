"""The error for a run that could not go on."""


class RunError(RuntimeError):
    """A run failed for a reason other than its input: a full disk, a crashed estimator."""
