import pytest

from tests.support import mistake, optimum, value


def test_a_chain_far_deeper_than_the_stack():
    assert (
        value("s[5000]", "param s[t in 0..5000] = if t == 0 then 0 else s[t - 1] + t")
        == 5000 * 5001 / 2
    )


def test_two_indices():
    pascal = (
        "param c[n in 0..30, k in 0..n] = if k == 0 or k == n then 1 else c[n - 1, k - 1] + "
        "c[n - 1, k]"
    )
    assert value("c[30, 15]", pascal) == 155_117_520


def test_members_that_only_values_reveal():
    hofstadter = "param q[n in 1..40] = if n <= 2 then 1 else q[n - q[n - 1]] + q[n - q[n - 2]]"
    q = {1: 1, 2: 1}
    for n in range(3, 41):
        q[n] = q[n - q[n - 1]] + q[n - q[n - 2]]
    assert value("q[40]", hofstadter) == q[40]


def test_a_branch_that_tests_another_member():
    text = "param a[t in 1..6] = if t == 6 then 1 else if a[t + 1] > 4 then a[6] else 2 * a[t + 1]"
    assert value("sum(a)", text) == 1 + 2 + 4 + 8 + 1 + 2


def test_a_slice_of_itself():
    assert (
        value("a[3, 1]", "let a[t in 1..3, k in 1..2] = if t == 1 then k else sum(a[t - 1, *])")
        == 6
    )


def test_kinks_nested_to_any_depth():
    result = optimum("""
        var make >= 0
        let backlog[t in 0..1200] = if t == 0 then 0 else max(backlog[t - 1] + 3 - make, 0)
        minimize cost: 100 * make + backlog[1200]
    """)
    assert result.objective == pytest.approx(300)


def test_a_cycle_is_shown():
    found = mistake("param a[i in 1..3] = a[i mod 3 + 1]")
    assert found.code == "circular"
    assert "a[1] → a[2] → a[3] → a[1]" in found.message
