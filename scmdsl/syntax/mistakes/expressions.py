"""Mistakes inside an expression, most of them habits from other languages."""

from __future__ import annotations

import re
import unicodedata

from scmdsl.diagnostics import ModelError
from scmdsl.syntax.mistakes.site import COUNTERPARTS, Habit, Site, short, write
from scmdsl.syntax.tokens import MODEL_KEYWORDS, RESERVED

_AGGREGATES = ("sum", "min", "max", "all", "any", "count")
_LOOSER_THAN_PRODUCT = ("+", "-", "<=", ">=", "==", "=", "<", ">", ",", ";", "for")
_COMPARISONS = ("<=", ">=", "==", "!=", "<", ">", "=")
_WORDS = {"to": "..", "by": "step", "div": "/", "is": "==", "where": "if", "elif": "else if"}
_WORDS |= {word.upper(): word for word in RESERVED}


def comment(site: Site) -> ModelError | None:
    start = site.at
    while start > 0 and site[start - 1].line == site.token.line:
        start -= 1
    first, second = site[start], site[start + 1]
    opens_row = first.text == "%" or (first.text == "*" and first.column == 1)
    doubled = first.text + second.text[:1] in ("--", '"""') and first.touches(second)
    if opens_row or doubled:
        return site.blame("comment-sign", "a comment starts with `#`", "write `# …`", start)
    if site.token.type != "STRAY" or not site.token.text.startswith(("//", "/*")):
        return None
    hint = write("# " + short(site.token.text.strip("/* ") or "…"))
    if site.token.text.startswith("//") and site.before.ends_value:
        hint += "; to divide and round down, write `floor(a / b)`"
    return site.blame("comment-sign", "a comment starts with `#`", hint)


def quotes(site: Site) -> ModelError | None:
    text = site.token.text
    if site.token.type != "STRAY":
        return None
    if text[0] in '"“”„':
        hint = 'end the text with `"` on the same line'
        return site.blame("unclosed-text", "this quote is never closed", hint)
    if text[0] in "'‘’" and len(text) > 1:
        return site.blame("single-quotes", "text stands in double quotes", site.swap(0, 0, ""))
    return None


def number_spelling(site: Site) -> ModelError | None:
    at = site.at
    message = "a number has digits on both sides of its point"
    if site.token.text == "." and site.after.type == "NUMBER" and not site.before.ends_value:
        hint = site.swap(at, at + 2, f"0.{site.after.text}")
        return site.blame("bad-number", message, hint, at, at + 1)
    if site.before.text == "." and site[at - 2].type == "NUMBER":
        if site[at - 2].text.isdigit() and not site.before.touches(site.token):
            return site.blame("bad-number", message, _whole(site), at - 2, at - 1)
        if site.token.type != "NUMBER":
            return site.blame("bad-number", message, _whole(site), at - 2, at - 1)
        hint = "write thousands as `1_000_000`, and a range as `1..10`"
        return site.blame("bad-number", "a number has one decimal point", hint, at - 2, at)
    comma = at if site.token.text == "," else at - 1
    return comma_in_number(site, comma) if site.opener is None else None


def _whole(site: Site) -> str:
    return site.swap(site.at - 2, site.at, site[site.at - 2].text)


def comma_in_number(site: Site, comma: int) -> ModelError | None:
    """`1,000` or `0,5`."""
    stop = comma
    while (
        site[stop].text == ","
        and site[stop - 1].type == site[stop + 1].type == "NUMBER"
        and site[stop - 1].touches(site[stop])
        and site[stop].touches(site[stop + 1])
    ):
        stop += 2
    written = site.spell(comma - 1, stop)
    if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+(\.\d+)?", written):
        hint = site.swap(comma - 1, stop, written.replace(",", "_"))
        hint += ", or a point for decimals" if stop == comma + 2 and "." not in written else ""
    elif re.fullmatch(r"\d+,\d+%?", written) and site.keyword != "set":
        hint = site.swap(comma - 1, stop, written.replace(",", "."))
    elif site.opener is not None:
        hint = "write `1_000` or `0.5` for one number"
    else:
        return None
    if site.opener is not None:
        hint += "; between two numbers, put a space after the comma"
    return site.blame("comma-in-number", "a number has no commas", hint, comma - 1, stop - 1)


def foreign_sign(site: Site) -> ModelError | None:
    at, text = site.at, site.token.text
    if text == ";":
        if site.opener is not None:
            return site.blame("semicolon", "items are separated by `,`", site.swap(at, at + 1, ","))
        hint = "start a new line in its place" if site.spell(at + 1) else "remove the `;`"
        return site.blame("semicolon", "a statement ends with its line, not with `;`", hint)
    if site.token.type == "STRAY" and (sign := COUNTERPARTS.get(text.lower())):
        if sign == "=" and not site.keyword:
            sign = "=="
        message = f"`{text}` is written `{sign}`"
        return site.blame("foreign-sign", message, site.swap(at, at + 1, sign))
    if text in _WORDS and site.before.ends_value:
        message = f"`{text}` is written `{_WORDS[text]}`"
        return site.blame("foreign-sign", message, site.swap(at, at + 1, _WORDS[text]))
    if text in ("|", "~") and site.before.ends_value and (site.opener is not None or text == "|"):
        hint = "write `or` for either, `if` to pick members, or `E(X | EVENT)` for a given event"
        return site.blame("foreign-sign", f"`{text}` cannot stand here", hint)
    if text == "|":
        return site.blame("foreign-sign", "there are no `|…|` bars", "write `abs(x)` or `count(S)`")
    return None


def implication(site: Site) -> ModelError | None:
    """`a -> b`, `a => b`, `a implies b`, or `if a then b`, as the whole of a constraint."""
    colon = site.find(":")
    if site.keyword or colon is None or site.opener is not None:
        return None
    sign, start = site.at, colon + 1
    if site[start].text == "if" and site.token.type == "END" and not site.find("else"):
        sign, start = site.find("then") or 0, start + 1
    elif site.token.text not in ("->", "⇒", "implies"):
        follows_comparison = (site.find(*_COMPARISONS) or sign) < sign
        if site.token.text != "=>" or not follows_comparison:
            return None
    if not sign or not site.find(*_COMPARISONS, start=sign + 1):
        return None
    either = f"not ({site.spell(start, sign)}) or {site.spell(sign + 1)}"
    hint = (
        f"on data or integers, {write(either)}; to let a binary `on` switch a comparison of real "
        "decisions, write `a <= b + M * (1 - on)`, with M large enough"
    )
    return site.blame("implication", "a constraint has no sign for implication", hint, sign)


def for_all(site: Site) -> ModelError | None:
    words = [at for at in (site.at - 1, site.at) if site[at].text in ("forall", "foreach", "∀")]
    if not words or site.keyword or site.opener is not None:
        return None
    hint = "index the statement itself: write `name[i in S]: …`"
    return site.blame("loop", f"there is no `{site[words[0]].text}`", hint, words[0])


def percent(site: Site) -> ModelError | None:
    at, before = site.at, site.before
    message = "`%` marks a percentage; the remainder is `mod`"
    if site.token.text == "%" and site.after.starts_value:
        return site.blame("percent-sign", message, site.swap(at, at + 1, "mod"))
    if site.token.text == "%":
        hint = "write `x / 100`"
        if before.type == "NUMBER":
            hint = site.swap(at - 1, at + 1, before.text.rstrip("%") + "%")
        return site.blame("percent-sign", "`%` directly follows the digits of a number", hint)
    is_joined = before.type == site.token.type == "NUMBER" and before.touches(site.token)
    if is_joined and before.text[-1] == "%":
        hint = site.swap(at - 1, at, before.text[:-1] + " mod")
        return site.blame("percent-sign", message, hint, at - 1, at)
    return None


def single_equals(site: Site) -> ModelError | None:
    at, before = site.at, site.before
    if site.token.text != "=":
        return None
    if before.text in ("<", ">"):
        hint = site.swap(at - 1, at + 1, before.text + "=")
        return site.blame("split-sign", f"`{before.text}=` has no space in it", hint, at - 1, at)
    opener = site.opener
    opens_index = opener in (1, 2) and opener == at - 2 and site.find("..", start=at)
    if opens_index or site[at - 2].text == "for":
        hint = site.swap(at, at + 1, "in")
        return site.blame("wrong-sign", "an index runs over a set with `in`", hint)
    is_value = site.keyword in ("", "param", "let", "report", "set", "next") or opener is not None
    if before.ends_value and (is_value or site.find("if") is not None):
        hint = site.swap(at, at + 1, "==")
        return site.blame("single-equals", "equality is written `==`, not `=`", hint)
    return None


def sum_spelling(site: Site) -> ModelError | None:
    """`sum{i in S} x[i]` and `sum(i in S) x[i]`."""
    at = site.at
    if site.token.text == "{" and site.before.text in _AGGREGATES:
        opener = at
    elif site.before.text == ")" and site.token.starts_value:
        opener = Site(site.tokens, at - 1, site.in_policy).opener or 0
        if site[opener - 1].text not in _AGGREGATES or not site.find("in", start=opener + 1):
            return None
    elif site.token.text in ("∑", "Σ") or site.before.text in ("sum", "Σ", "sum_"):
        hint = "write `sum(x[i] for i in S)`"
        if site.token.type != "STRAY" and not site.token.is_name and site.token.text != "{":
            return None
        return site.blame("sum-spelling", "a sum is a call with a generator", hint)
    else:
        return None
    body = site.past_bracket(opener)
    function, index = site[opener - 1].text, site.spell(opener + 1, body - 1).replace(":", " if")
    index = index.replace("  ", " ")
    stop = site.reach(body + 1 if site[body].text == "-" else body, *_LOOSER_THAN_PRODUCT)
    if site.find("for", start=opener + 1):
        hint = site.swap(opener - 1, body, f"{function}({index})")
    elif site[body].text in _AGGREGATES and site[body + 1].text == "{":
        hint = write(f"{function}(x[i, j] for i in S, j in T)")
    else:
        hint = write(f"{function}({site.spell(body, stop) or '…'} for {index})")
    message = f"`{function}` takes its term first, then `for` and the index"
    return site.blame("sum-spelling", message, hint, opener - 1, opener)


def generator(site: Site) -> ModelError | None:
    at, opener, text = site.at, site.opener, site.token.text
    if opener is None:
        return None
    loop = site.find("for", start=opener + 1)
    is_index = (loop is not None and loop < at) or (opener <= 2 and site[opener].text == "[")
    condition = site.find("if", start=(loop or opener) + 1) if is_index else None
    if is_index and condition is not None and condition < at:
        if text == "for" or site.before.text == ",":
            hint = "write `i in S, j in T if a and b`"
            return site.blame("index-order", "an index has one `if`, after all its sets", hint)
        if text == "if":
            hint = site.swap(at, at + 1, "and")
            return site.blame("index-order", "an index has one `if`", hint)
    if text == ":" and is_index and site.find("in", start=opener + 1):
        hint = site.swap(at, at + 1, "if") + "; a range is `1..10`"
        return site.blame("foreign-sign", "a condition on an index follows `if`", hint)
    if text != "for":
        return None
    if is_index:
        hint = site.swap(at - (site.before.text == ","), at + 1, ",")
        return site.blame("repeated-for", "one `for` takes all the indices", hint)
    if site.before.text == ",":
        return site.blame("stray-comma", "no comma stands before `for`", site.swap(at - 1, at, ""))
    if site[opener].text == "[" and not site[opener - 1].ends_value:
        hint = "write `sum(x[i] for i in S)`, `param p[i in S] = …` or the set `{i for i in S}`"
        return site.blame("list-generator", "a list cannot be built with `for`", hint)
    hint = "write `sum(x[i] for i in S)`; for a second argument, nest it: `max(0, max(… for …))`"
    return site.blame("misplaced-generator", "a generator is a call's only argument", hint)


def conditional(site: Site) -> ModelError | None:
    at, text = site.at, site.token.text
    opener = site.opener
    start = 0 if opener is None else opener + 1
    earlier = [place for place in site.level(start) if place < at]
    if text == "if" and not site.before.ends_value:
        stop = site.reach(at, ",", "for", "<=", ">=") if not site.find("else", start=at) else None
        stop = stop or site.reach(site.find("else", start=at) or at, ",", "for", "<=", ">=", "==")
        hint = site.swap(at, stop, f"({site.spell(at, stop)})")
        return site.blame("bare-if", "an `if` inside an expression needs parentheses", hint)
    if text == "if" and (otherwise := site.find("else", start=at)):
        marks = (":", "=", ",", *(() if site.keyword else ("<=", ">=", "==")))
        first = 1 + max((p for p in earlier if site[p].text in marks), default=start - 1)
        first = first or int(bool(site.keyword))
        stop = site.reach(otherwise, ",", "for")
        new = f"if {site.spell(at + 1, otherwise)} then {site.spell(first, at)} "
        new += site.spell(otherwise, stop)
        new = f"({new})" if site[first - 1].text in ("<=", ">=", "==") else new
        return site.blame("python-if", "the condition comes first", site.swap(first, stop, new))
    if text == "if":
        hint = "write `name[i in S if CONDITION]: …`, `… for i in S if CONDITION`"
        hint += " or `if CONDITION then a else b`"
        return site.blame("misplaced-if", "a condition cannot follow here", hint)
    words = [p for p in earlier if site[p].text in ("if", "then", "else", "for")]
    if not words or not site.before.ends_value or site.token.type == "STRAY":
        return None
    last = site[words[-1]].text
    if last == "then" and not site.token.starts_value:
        hint = site.swap(at, at, "else 0")
        return site.blame("missing-else", "this `if` needs an `else`", hint, words[-1])
    if last == "if" and not site[words[-1] - 1].ends_value:
        hint = "write `if CONDITION then a else b`"
        return site.blame("missing-then", "this `if` needs a `then`", hint, words[-1])
    return None


def brackets(site: Site) -> ModelError | None:
    at, text = site.at, site.token.text
    if text == "[" and not site.before.ends_value:
        stop = site.past_bracket(at)
        inside = site.spell(at + 1, stop - 1)
        if site.before.text == "in":
            hint = site.swap(at, stop, f"{{{inside}}}")
            return site.blame("misplaced-list", "a set's members stand in braces", hint)
        hint = "group with `(…)`; give a list a name first, as in `param p[T] = [1, 2, 3]`"
        return site.blame("misplaced-list", "a list cannot stand inside an expression", hint)
    if site.before.text == "]" and text in ("+", "-", "*", "/", "^", "["):
        opener = Site(site.tokens, at - 1, site.in_policy).opener
        if opener and not site[opener - 1].ends_value:
            hint = "group with `(…)`; give a list a name first, as in `param p[T] = [1, 2, 3]`"
            message = "a list cannot stand inside an expression"
            return site.blame("misplaced-list", message, hint, opener, at - 1)
    if text == ":" and site.opener is not None and site[site.opener].text == "{":
        hint = 'write a table, or `param p[S] = [1, 2]` in the order of `set S = {"a", "b"}`'
        return site.blame("dictionary", "braces hold a set, which has no `key: value` pairs", hint)
    if text == ":" and site.before.text in ("[", ",") and site.after.text in ("]", ","):
        hint = site.swap(at, at + 1, "*")
        return site.blame("foreign-sign", "a slice is written `*`", hint)
    if (
        text == ":"
        and (site.opener is not None or site.keyword == "set")
        and site.after.starts_value
    ):
        hint = "write `1..10` for a range, and `name = value` for a named argument"
        return site.blame("foreign-sign", "`:` cannot stand here", hint)
    return None


def stray(site: Site) -> ModelError | None:
    text = site.token.text
    if site.token.type != "STRAY":
        return None
    if unicodedata.category(text[0]) == "Sc":
        hint = site.swap(site.at, site.at + 1, "")
        return site.blame("unknown-character", "numbers carry no currency sign", hint)
    hint = {
        "\\": "remove it: a line goes on if it ends, or the next starts, with an operator",
        "?": "write `if CONDITION then a else b`",
        "√": "write `sqrt(x)`",
        "\ufffd": "a character was lost when the file was saved; retype it and save as UTF-8",
    }.get(text, 'remove it, or put it inside `"…"` or after `#`')
    if unicodedata.normalize("NFKC", text).isdigit():
        hint = "write `x[1]` for a member and `x^4` for a power"
    shown = f"`{text}`" if text.isprintable() else f"the character U+{ord(text[0]):04X}"
    return site.blame("unknown-character", f"{shown} has no meaning here", hint)


def missing_operator(site: Site) -> ModelError | None:
    at, token, before = site.at, site.token, site.before
    if not before.ends_value or not token.starts_value or at <= site.after_name:
        return None
    if token.text in MODEL_KEYWORDS and site.after.is_name and site.opener is None:
        hint = f"start a new line before `{token.text}`"
        return site.blame("two-statements", "each statement has its own line", hint)
    if site.keyword in ("nodes", "arcs", "table", "policy", "state") and site.opener is None:
        return None
    pair = f"`{short(before.text)}` and `{short(token.text)}`"
    opener = site.opener
    in_list = opener is not None and (site[opener].text != "(" or site[opener - 1].is_name)
    is_product = before.touches(token) or (before.type == "NUMBER" and token.type != "NUMBER")
    if before.type == token.type == "NUMBER" and not in_list and len(token.text) == 3:
        hint = site.swap(at - 1, at + 1, f"{before.text}_{token.text}")
        return site.blame("bad-number", "a number has no spaces", hint, at - 1, at)
    if token.is_name and site.after.text == "in" and in_list and before.text in ("all", "each"):
        hint = site.swap(at - 1, at, "")
        return site.blame("extra-word", f"`for` needs no `{before.text}`", hint, at - 1)
    if in_list and not is_product:
        hint = site.swap(at, at, ",") + ", or put an operator there"
        return site.blame("missing-comma", f"nothing separates {pair}", hint)
    hint = site.swap(at, at, "*")
    if not before.touches(token) and token.is_name and site.keyword == "param":
        hint += "; a unit or a remark goes after `#`"
    return site.blame("missing-operator", f"an operator is missing between {pair}", hint)


# The statement's own shape cannot be judged while these stand in it.
TEXT: tuple[Habit, ...] = (comment, quotes)
SPELLINGS: tuple[Habit, ...] = (number_spelling, percent, sum_spelling)
STRUCTURES: tuple[Habit, ...] = (
    implication,
    for_all,
    foreign_sign,
    single_equals,
    generator,
    conditional,
    brackets,
    stray,
    missing_operator,
)
