"""Where the sure and the random parts of a form meet."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from scmdsl.algebra.atoms import DECIDED, RANDOM, Atoms
from scmdsl.algebra.form import Form


class Parts(NamedTuple):
    """`sure` has the constant; `noise` is only random; `mixed` atoms are decided and random."""

    sure: Form
    noise: Form
    mixed: Form


def parts_of(atoms: Atoms, form: Form) -> Parts:
    random, sure = form.split(lambda atom: atoms.has(atom, RANDOM))
    mixed, noise = random.split(lambda atom: atoms.has(atom, DECIDED))
    return Parts(sure, noise, mixed)


def arguments_of(atoms: Atoms, atom: int) -> tuple[Form, ...]:
    compound = atoms.compounds[atom]
    return compound.arguments or tuple(map(Form.of, compound.factors))


def direction(form: Form) -> tuple[Form, float]:
    """The terms scaled so that the first weighs 1, and that scale: `D - x` is like `x - D`."""
    scale = form.terms[min(form.terms)]
    return Form(0.0, form.terms) / scale, scale


def _meetings(atoms: Atoms, forms: Iterable[Form]) -> Iterator[Parts]:
    waiting, seen = list(forms), set[int]()
    while waiting:
        yield (parts := parts_of(atoms, waiting.pop()))
        for atom in parts.mixed.terms.keys() - seen:
            seen.add(atom)
            waiting += arguments_of(atoms, atom)


def sure_ports(atoms: Atoms, forms: Iterable[Form]) -> frozenset[Form]:
    """All that the forms need to know of a state and an action: the post-decision state."""
    return frozenset(direction(p.sure)[0] for p in _meetings(atoms, forms) if p.sure.terms)


def noise_ports(atoms: Atoms, forms: Iterable[Form]) -> dict[Form, float]:
    """All that the forms need to know of an outcome, each with the scale at which it is used."""
    return dict(direction(p.noise) for p in _meetings(atoms, forms) if p.noise.terms)


def affine_ports(atoms: Atoms, forms: Iterable[Form]) -> dict[Form, float]:
    """The weighted sums of random leaves in these forms, however deep they lie."""
    sums = (form.split(atoms.compounds.__contains__)[1] for form, _ in below(atoms, forms))
    return dict(direction(form) for form in sums if form.terms)


def below(atoms: Atoms, forms: Iterable[Form]) -> Iterator[tuple[Form, str | None]]:
    """The forms, and the arguments of every random atom in them with that atom's operator."""
    forms = list(forms)
    yield from ((form, None) for form in forms)
    for atom in atoms.reachable((atom for form in forms for atom in form.terms), RANDOM):
        if atom in atoms.compounds:
            yield from ((form, atoms.operator(atom)) for form in arguments_of(atoms, atom))
