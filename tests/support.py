"""Short ways to run a model in a test."""

from textwrap import dedent

import pytest

import scmdsl


def model(text, data=None, **params):
    return scmdsl.parse(dedent(text).lstrip("\n"), params=params, data=data)


def solve(text, data=None, solver=None, **params):
    return model(text, data, **params).solve(solver=solver)


def optimum(text, data=None, solver=None, guarantee="exact", **params):
    """The result, which must be optimal and verified."""
    result = solve(text, data, solver, **params)
    assert (result.status, result.verified) == ("optimal", True), result.diagnostics
    assert result.guarantee == guarantee
    return result


def value(expression, declarations=""):
    return solve(f"{dedent(declarations)}\nreport answer = {expression}")["answer"]


def mistakes(text, data=None, **params):
    with pytest.raises(scmdsl.ModelError) as raised:
        solve(text, data, **params)
    return [found for found in raised.value.diagnostics if found.severity == "error"]


def mistake(text, data=None, **params):
    return mistakes(text, data, **params)[0]


def codes(result):
    return [found.code for found in result.diagnostics]


def refusal(call, *arguments, **options):
    with pytest.raises(scmdsl.ModelError) as raised:
        call(*arguments, **options)
    return raised.value.diagnostics[0]
