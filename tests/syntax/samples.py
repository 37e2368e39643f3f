"""A model that uses every construct, and what must hold of any text given to the parser."""

from scmdsl.diagnostics import ModelError
from scmdsl.syntax import nodes, parse
from scmdsl.syntax.formatter import format_text, meaning

EVERYTHING = """\
# Every construct, laid out as the formatter would. It is not meant to be solved.
set T = 1..24
set Grid = -1..1 step 0.25
set Kinds = {"a", "b # c"}
nodes Sites {  # made up
  name         fixed  for
  # a remark
  "San Diego"  900    15%  # the first
  demand       -7.5   if
}
arcs Lanes: Sites -> Sites key (tail, head) {
  tail,     head, miles
  New York, ,     "1,5"
}
arcs All: Sites -> Sites
table Days key day from "days.xlsx" sheet "2024"
set Pairs = {(i, j) for i in T, j in T if i < j <= 5 and not i == 2 or j not in Grid}
param λ = 1.5    # a weight
param step = 2
param d[T, Kinds] = [[1, 2e3],
                     [20_000, -4]]
demand D[j in Sites] ~ Gamma(mean = j.from, sd = 2^-1)
random Fuel[(i, j) in Lanes if i != j] ~ Normal(0, (if i.x > 1 then 2 else 3) / 4)
corr(D[i], D[j]) = 0.5 for i in Sites, j in Sites
ambiguity D[j in Sites] within Wasserstein(1, high = j.peak)

var start[Sites] binary
var x[Lanes] integer ≥ 0, <= step mod 3
recourse y >= -inf
minimize cost: sum(start[i] * i.fixed for i in Sites)
  + max(
    y,
    0,
  )
risk λ on Var
demand[j in Sites]: P(sum(x[*, j]) >= D[j]) >= 95%
risk: y <= 3
report final = E(D["a"] | y > 1)

policy Stock over t in T {
  state level in 0..200 step step start -0
  action order in 0..200 - level
  action extra = 2
  let stock = level + order
  room: stock <= 180
  minimize (stock + 1) * 0.4
  next level = max(stock - D[t], 0)
  final -1 * level
  discount 0.99
  # the end
}
policy Other forever {
  maximize 1
}
"""


def check_any_text(text):
    """A tree or placed errors; if a tree, formatting keeps it and is done after one pass."""
    try:
        document = parse(text, "m.scm")
        before = meaning(document)
    except ModelError as mistake:
        for found in mistake.diagnostics:
            if found.severity == "error":
                assert found.hint
                assert len(found.message) < 250
                check_span(found.span)
        return False
    for statement in document.statements:
        check_nesting(statement)
    formatted = format_text(text, "m.scm")
    assert meaning(parse(formatted, "m.scm")) == before
    assert format_text(formatted, "m.scm") == formatted
    assert formatted.count("#") == text.count("#")
    return True


def extent(span):
    return (span.line, span.column), (span.end_line, span.end_column)


def check_span(span):
    lines = span.source.text.split("\n")
    start, end = extent(span)
    assert (1, 1) <= start < end
    assert span.end_line <= len(lines)
    assert span.column <= len(lines[span.line - 1]) + 1


def check_nesting(node):
    start, end = extent(node.span)
    for child in nodes.children(node):
        assert start <= extent(child.span)[0] < extent(child.span)[1] <= end
        check_nesting(child)
