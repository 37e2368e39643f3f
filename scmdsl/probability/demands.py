"""What it means for a distribution to be that of a `demand`."""

from collections.abc import Callable, Sequence

from scmdsl.algebra.describe import number
from scmdsl.diagnostics import Span, error, warning
from scmdsl.ledger import Ledger
from scmdsl.probability.laws import Law, Moments, Normal

# A normal with its mean this many deviations above 0 is negative 1% of the time.
_CLEAR_OF_ZERO = 2.3263478740408408


def as_demands(
    laws: Sequence[Law], name: Callable[[int], str], span: Span | None, ledger: Ledger
) -> list[Law]:
    """`Moments` keep to values from 0 up. Other laws are never changed, only warned about."""
    for member, law in enumerate(laws):
        if not law.known and law.mean <= 0:
            message = (
                f"the demand `{name(member)}` varies and is never negative, "
                f"so its mean cannot be {number(law.mean)}"
            )
            hint = "give it a mean above 0, or declare it with `random`"
            raise error("bad-argument", message, span, hint)
    member = next((k for k, law in enumerate(laws) if _is_often_negative(law)), -1)
    if member >= 0:
        chance = float(laws[member].below(0.0))
        message = (
            f"the demand `{name(member)}` is negative with probability {chance:.1%}, "
            "and is not truncated"
        )
        hint = "correct its values, or declare it with `random` if it can be negative"
        if isinstance(laws[member], Normal):
            hint = "`Gamma(mean = …, sd = …)` and `LogNormal(mean = …, sd = …)` stay above 0"
        ledger.say(warning("negative-demand", message, span, hint))
    return [law if law.known else Moments(law.mean, law.sd, 0.0) for law in laws]


def _is_often_negative(law: Law) -> bool:
    if isinstance(law, Normal):
        return law.mean < _CLEAR_OF_ZERO * law.sd
    return law.known and law.low < 0
