"""The one exception that bad input raises."""

from scmdsl import limits


class AnalyticsError(ValueError):
    """`code` is stable, `hint` gives the fix, and `argument` names the argument at fault.

    In a forecast, `row` and `driver` are the indices of those at fault, where there is one.
    """

    def __init__(
        self,
        code: str,
        message: str,
        hint: str,
        argument: str,
        row: int | None = None,
        driver: int | None = None,
    ) -> None:
        super().__init__(code, message, hint, argument)
        self.row = row
        self.driver = driver
        self.code = code
        self.message = message
        self.hint = hint
        self.argument = argument

    def __str__(self) -> str:
        return f"{self.message} (hint: {self.hint})"


def require_room(size: float, what: str, hint: str, argument: str) -> None:
    """Refuses an array of `size` numbers before it is allocated."""
    if size > limits.MEMBERS:
        message = f"{what} would take {size:.3g} numbers, and the limit is {limits.MEMBERS:,}"
        raise AnalyticsError("too-large", message, hint, argument)
