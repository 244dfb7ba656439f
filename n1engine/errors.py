"""The errors that a user can act on."""


class InputError(ValueError):
    """Bad input. The message names where it is, what is wrong and what to do about it."""

    def __init__(self, place: str, cause: str, remedy: str) -> None:
        super().__init__(place, cause, remedy)
        self.place, self.cause, self.remedy = place, cause, remedy

    def __str__(self) -> str:
        return f"{self.place}: {self.cause.rstrip('.')}. {self.remedy.rstrip('.')}."


class NoSolutionError(InputError):
    """The AC power flow of a state has no solution, so no fault can be followed from it."""
