import re
import shutil
import subprocess
from statistics import NormalDist

import pytest
from markdown_it import MarkdownIt

import scmdsl
from scmdsl.cli import main
from scmdsl.ledger import Step
from scmdsl.syntax import parse
from scmdsl.workbench.explain import derivations, model_markdown
from scmdsl.workbench.explain.expressions import Typesetter
from scmdsl.workbench.explain.notation import described
from scmdsl.workbench.explain.scope import Scope
from scmdsl.workbench.explain.writers import as_latex, as_text
from tests import support

HEAD = "set S = 1..3\narcs A: S -> S\nvar x[S, S]\nvar y[A]\n"
NEWSVENDOR = """
    param price = 12
    demand D ~ Normal(70, 10)
    var q >= 0
    maximize profit: price * min(D, q) - 4 * q - max(q - D, 0)
"""
CHANCES = """
    demand D ~ Normal(100, 20)
    random Y ~ Normal(0.9, 0.05)
    random M ~ Moments(10, 2)
    var q >= 0
    minimize cost: q
    plain: P(q < D) <= 5%
    mixed: P(Y * q >= D) >= 90%
    vague: P(q >= M) >= 90%
"""
POLICY = """
    demand D ~ Poisson(1)
    policy Stock HORIZON {
      state level in 0..4 start 0
      action order in 0..4 - level
      let stock = level + order
      minimize order + 5 * max(D - stock, 0)
      next level = max(stock - D, 0)
      MORE
    }
    report cost = Stock.value
"""
BALL = """
    param λ = 2
    demand D ~ Empirical(d * d for d in 1..4)
    ambiguity D within Wasserstein(1.5, high = 30)
    var q >= 0
    minimize cost: λ * max(q - D, 0) + 9 * max(D - q, 0)
"""
AWKWARD = rf"""
    set Läden = {{"\input{{x}} 5% $a_b$ <b>&#~^`*[x](y)", "São Paulo", "Hà Nội", "Москва", "東京"}}
    param λ_max = 1e-7
    param x1[k in Läden] = if k == "東京" then 1 else if λ_max ≥ 0 then 2 else 3
    demand Größe[Läden] ~ Normal(10, 1)
    var 在庫[Läden] >= 0
    var a_very_long_name_{"x" * 90} >= 0
    minimize κόστος: {" + ".join(f"{k}.5 * sum(在庫) / (1 + λ_max^2)" for k in range(25))}
      + a_very_long_name_{"x" * 90}
    a_constraint_with_a_long_name[k in Läden]: P(在庫[k] ≥ Größe[k] × x1[k]  # 100% \bad
      + (k == "\input{{x}} 5% $a_b$ <b>&#~^`*[x](y)")) ≥ 95%
"""


def explained(text, format="text", **params):
    shown = support.model(text, **params).explain(format=format)
    return " ".join(shown.split()) if format == "text" else shown


def typeset(expression):
    document = parse(f"{HEAD}report r = {expression}", "m")
    return Typesetter(Scope(document)).value(document.statements[-1].value)


@pytest.mark.parametrize(
    ("written", "shown"),
    [
        ("a - (b - c)", "a − (b − c)"),
        ("(a + b) * -c", "(a + b) · (−c)"),
        ("a / (b * c)", "a / (b · c)"),
        ("(-a)^2 - -a^2", "(−a)^2 − (−a^2)"),
        ("(a^b)^c", "(a^b)^c"),
        ("(a - 1) mod 6 * 2", "((a − 1) mod 6) · 2"),
        ("2 * (a > 0)", "2 · 1[a > 0]"),
        ("sum(i + 1 for i in S) * 2", "(Σ_{i ∈ S} (i + 1)) · 2"),
        ("2 * sum(k for k in S if k != 2) + 1", "2 · Σ_{k ∈ S, k ≠ 2} k + 1"),
        ("sum(sum(x[i, *]) for i in S)", "Σ_{i ∈ S} Σ_{j ∈ S} x[i, j]"),
        ("sum(y[*, 2])", "Σ_{i : (i, 2) ∈ A} y[i, 2]"),
        ("sum(y)", "Σ_{(i, j) ∈ A} y[i, j]"),
        ("sum(i.size * i.x for i in S)", "Σ_{i ∈ S} size[i] · i.x"),
        ("P(all(a >= i for i in S))", "P(a ≥ i   ∀ i ∈ S)"),
        ("CVaR(abs(a), 97.5%)", "CVaR_97.5%(|a|)"),
    ],
)
def test_expressions_keep_their_meaning(written, shown):
    assert typeset(written).text == shown


def test_latex_has_fractions_cases_and_greek():
    assert typeset("λ_max / unit_cost").tex == (
        r"\frac{{\lambda_{\mathrm{max}}}}{\mathit{unit}{\_}\mathit{cost}}"
    )
    assert r"\begin{cases} 1 & " in typeset("if a > 0 then 1 else 2").tex


def test_a_described_member_stays_text():
    assert described("2 * x[a * b, 3]^2 <= -1").text == "2 · x[a * b, 3]^2 ≤ −1"


def test_a_newsvendor_shows_its_critical_ratio():
    shown = explained(NEWSVENDOR, price=20)
    assert "price = 20 (replaced)" in shown
    assert "C′(q) = c_o · F(q) − c_u · (1 − F(q))" in shown
    assert f"F(q) = c_u / (c_o + c_u) = 16 / (5 + 16) = {16 / 21:.6g}" in shown
    assert f"= {NormalDist(70, 10).inv_cdf(16 / 21):.6g}" in shown


def test_chance_constraints_show_their_quantile_and_cone():
    shown = explained(CHANCES)
    assert f"100 + Φ⁻¹(0.95) · 20 = {NormalDist(100, 20).inv_cdf(0.95):.6g}" in shown
    assert f"Φ⁻¹(0.9) = {NormalDist().inv_cdf(0.9):.6g}" in shown
    assert "√(0.9 / (1 − 0.9)) Std(X) ≤ 0" in shown
    assert re.findall(r"\(line (\d)\)", shown) == ["6", "7", "7", "8"]
    assert "A second-order cone program" in shown


@pytest.mark.parametrize(
    ("horizon", "more", "equation"),
    [
        ("over t in 1..3", "final -level", "V_t(level) = {} E[c + V_{{t + 1}}(level′)]"),
        ("forever", "discount 0.9", "V(level) = {} E[c + 0.9 · V(level′)]"),
        ("forever", "", "g + h(level) = {} E[c + h(level′)]"),
    ],
)
def test_a_policy_shows_its_bellman_equation(horizon, more, equation):
    shown = explained(POLICY.replace("HORIZON", horizon).replace("MORE", more))
    assert equation.format("min_{order ∈ {0, …, 4 − level}}") in shown


def test_a_ball_shows_its_dual_with_a_free_letter():
    shown = explained(BALL)
    assert "minimize sup_ℙ E[cost]" in shown
    assert "(1.5 · γ + Σ_k p_k s_k)" in shown


def test_an_unknown_rule_gets_its_recorded_words():
    blocks = list(derivations.derivation(Step("new rule", None, "a <= b", "because")))
    assert as_text(blocks).strip() == "Became: a ≤ b."


def test_markdown_keeps_text_as_text():
    html = MarkdownIt().render(explained(AWKWARD, "markdown"))
    assert set(re.findall(r"<(\w+)", html)) <= {"h1", "h2", "h3", "p", "strong", "code", "em"}
    outside_code = re.sub(r"`` .* ``", "", explained(AWKWARD, "markdown"))
    assert not re.search(r"(?<![\\$])\$(?!\$)", outside_code)


def test_the_model_alone_reads_no_data():
    shown = model_markdown(parse('nodes N from "none.csv"\nvar x[N] binary', "m"))
    assert r"x _{i} \in \{ 0 , 1 \}" in shown


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles_and_fits_the_page(tmp_path):
    policy = POLICY.replace("HORIZON", "over t in 1..3").replace("MORE", "room: stock <= 3")
    documents = [explained(t, "latex") for t in (AWKWARD, NEWSVENDOR, CHANCES, policy, BALL)]
    steps = [Step(rule, None, "x", "") for rule in derivations._IDENTITIES]
    documents.append(as_latex([block for step in steps for block in derivations.derivation(step)]))
    rest = "".join(text.split(r"\begin{document}")[1] for text in documents[1:])
    whole = (documents[0] + rest).replace(r"\end{document}", "") + r"\end{document}"
    (tmp_path / "all.tex").write_text(whole, "utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-no-shell-escape", "all.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:]
    assert "Overfull \\hbox" not in done.stdout
    assert r"\input" not in whole


def test_the_command(tmp_path, capsys):
    path = tmp_path / "shop.scm"
    path.write_text(NEWSVENDOR)
    assert main(["explain", str(path), "--format", "markdown", "--set", "price=9"]) == 0
    assert capsys.readouterr().out == scmdsl.load(path, params={"price": 9}).explain(
        format="markdown"
    )
    assert main(["explain", str(path), "--format", "tex"]) == 2
    assert "did you mean" in capsys.readouterr().err


def test_the_derivation_does_not_borrow_the_model_s_names():
    text = scmdsl.parse(NEWSVENDOR.replace("price", "F").replace("D", "C")).explain()
    assert "With G the distribution function" in text
    assert "K′(q)" in text
    assert "F(q)" not in text


def test_constraints_that_the_search_adds_are_not_counted_as_none():
    text = """
    set S = 1..4
    var x[i in S, j in S if i != j] binary
    minimize length: sum((i + 2 * j) * x[i, j] for i in S, j in S if i != j)
    visit: tour(x)
    """
    assert "with 12 variables (12 binary)." in scmdsl.parse(text).explain()
    assert "0 constraints" in scmdsl.parse("var x >= 0\nminimize cost: x").explain()
