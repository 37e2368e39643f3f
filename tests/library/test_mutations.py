"""However a model is mangled, it ends in a result or in diagnostics with a place and a fix."""

import re

from hypothesis import given, settings
from hypothesis import strategies as st

import scmdsl

MODELS = [
    """
    nodes S {
      name  cap  x  y
      A     9    0  0
      B     7    3  4
    }
    arcs R: S -> S
    set T = 1..3
    param c[T] = [1, 2, 3]
    let k[t in 0..3] = if t == 0 then 1 else k[t - 1] + c[t]
    var f[R] >= 0, <= 5
    var n[T] integer >= 0, <= 4
    maximize g: sum(distance(i, j) * f[i, j] for (i, j) in R) - sum(n[t]^2 - k[t] * (n[t] >
    0) for t in T)
    lim[i in S]: 0 <= sum(f[i, *]) <= i.cap
    report r[t in T if t > first(T)] = n[previous(t, T)] / count(S) + abs(S.cap["A"])
    """,
    """
    set J = 1..2
    demand D[j in J] ~ Normal(50 * j, 5)
    demand H ~ Empirical(d mod 4 for d in 1..6)
    random M ~ Moments(3, 1)
    corr(D[1], D[2]) = 0.5
    var q[J] >= 0, <= 200
    recourse s >= 0
    minimize c: sum(q[j] + 3 * max(D[j] - q[j], 0) for j in J) + CVaR(2 * s, 50%)
    a: P(all(q[j] >= D[j] for j in J)) >= 80%
    b: s + q[1] / 50 >= H
    m: P(q[2] >= M) >= 90%
    report r = E(H | H > 0) + Quantile(D[1] - q[1], 0.3) + Std(sum(D))
    """,
    """
    set N = 0..3
    arcs R: N -> N
    var x[R] binary
    var k integer >= 1, <= 5
    let Q = Queue(arrivals = 3, rate = 2, servers = k)
    minimize c: sum(abs(i - j) * x[i, j] for (i, j) in R) + k + E(Q.number)
    go: routes(x, depot = 0, max_vehicles = 2, load = 1, capacity = 2)
    report w = P(Q.wait > 0)
    """,
]
WORD = re.compile(r'"[^"]*"|\d+(?:\.\d+)?%?|\w+')
STRANGERS = [
    "0",
    "-1",
    "0.5",
    "inf",
    "1e300",
    '"A"',
    "{}",
    "(1, 2)",
    "[1, 2]",
    "1..2",
    "*",
    "sum",
    "E",
]


@st.composite
def mutants(draw):
    """One word in place of another, so that most mutants still parse and reach the compiler."""
    text = draw(st.sampled_from(MODELS))
    for _ in range(draw(st.integers(1, 2))):
        words = list(WORD.finditer(text))
        old = draw(st.sampled_from(words))
        new = draw(st.sampled_from([*STRANGERS, *dict.fromkeys(word[0] for word in words)]))
        text = text[: old.start()] + new + text[old.end() :]
    return text


def ends_well(text):
    try:
        result = scmdsl.parse(text).solve(time_limit=5)
    except scmdsl.ModelError as failure:
        assert failure.diagnostics[0].severity == "error"
        assert failure.diagnostics[0].line or failure.diagnostics[0].code == "bad-numbers"
        assert failure.diagnostics[0].hint
    else:
        assert result.verified or result.status in ("infeasible", "unbounded", "stopped")
        assert result.to_dict()["status"] == result.status
        assert result.status in str(result)


def test_the_originals_solve():
    assert [scmdsl.parse(text).solve().status for text in MODELS] == ["optimal"] * 3


@settings(max_examples=200)
@given(mutants())
def test_a_mutant_ends_in_a_result_or_a_diagnostic(text):
    ends_well(text)
