"""Built-ins on the order of a set's members."""

import numpy as np

from scmdsl.arrays import Floats, Ints, owners_of
from scmdsl.semantics.builtins.aggregates import TOPIC
from scmdsl.semantics.builtins.declaration import builtin
from scmdsl.semantics.builtins.invocation import Invocation
from scmdsl.semantics.convert import members_at
from scmdsl.semantics.domain import Domain
from scmdsl.semantics.values import Sets, Value


def _filled(call: Invocation) -> Sets:
    site = call.site("S")
    sets = site.sets(call.value("S"))
    if not sets.counts.all():
        hint = "guard it, as in `if count(S) > 0 then … else …`"
        raise site.fail("empty", f"{site.text} has no members", hint, sets.counts == 0)
    return sets


@builtin("first", TOPIC, "A set's first member.", ("S",))
def _first(call: Invocation) -> Value:
    sets = _filled(call)
    return members_at(sets.members, sets.begins)


@builtin("last", TOPIC, "A set's last member.", ("S",))
def _last(call: Invocation) -> Value:
    sets = _filled(call)
    return members_at(sets.members, sets.begins + sets.counts - 1)


def _locate(call: Invocation) -> tuple[Sets, Ints]:
    sets, site = _filled(call), call.site("t")
    domain, codes = sets.members, [key.codes for key in site.keys(call.value("t"))]
    if len(codes) != domain.arity:
        found = np.full(call.frame.size, -1)
    elif sets.shared:
        found = domain.find(codes)
    else:
        at = sets.positions()
        pairs = Domain(domain.texts, (owners_of(sets.counts), *(c[at] for c in domain.columns)))
        found = np.append(at, -1)[pairs.find([np.arange(call.frame.size), *codes])]
    if (found < 0).any():
        message = f"{site.text} is not in {call.site('S').text}"
        raise site.fail("outside-set", message, "give a member, then the set it is in", found < 0)
    return sets, found


@builtin("position", TOPIC, "A member's place in a set, counted from 1.", ("t", "S"))
def _position(call: Invocation) -> Floats:
    sets, found = _locate(call)
    return (found - sets.begins + 1).astype(np.float64)


@builtin("previous", TOPIC, "The member before t in a set; the first has none.", ("t", "S"))
def _previous(call: Invocation) -> Value:
    sets, found = _locate(call)
    if (first := found == sets.begins).any():
        hint = "treat it apart, as in `if t == first(S) then … else …`"
        raise call.site().fail("outside-set", "nothing comes before the first member", hint, first)
    return members_at(sets.members, found - 1)
