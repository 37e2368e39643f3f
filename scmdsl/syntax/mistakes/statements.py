"""Mistakes in the shape of a statement."""

from __future__ import annotations

import difflib

from scmdsl.diagnostics import ModelError
from scmdsl.syntax.mistakes.site import Habit, Site, short, write
from scmdsl.syntax.tokens import MODEL_KEYWORDS, POLICY_KEYWORDS, RESERVED

_SIGNS = ("<=", ">=", "==", "<", ">", "!=", "=<", "=>", "=l=", "=g=", "=e=", "=L=", "=G=", "=E=")
_SYNONYMS = {
    word: keyword
    for keyword, words in {
        "minimize": "min minimise objective obj",
        "maximize": "max maximise",
        "var": "variable variables dvar decision",
        "param": "parameter parameters scalar const constant float int",
        "let": "def define expr expression",
        "report": "print display output show",
    }.items()
    for word in words.split()
}
_NOT_NEEDED = {"solve", "end", "data", "model", "option", "options", "reset", "import", "from"}
_DOMAINS = {"int": "integer", "bool": "binary", "boolean": "binary", "bin": "binary"}
_DOMAINS |= dict.fromkeys(("nonnegative", "positive", "nonneg"), ">= 0")
_DOMAINS |= dict.fromkeys(("real", "continuous", "free", "float"), "")
# The sign that follows the name in each statement.
_AFTER_NAME = (
    dict.fromkeys(("set", "param", "let", "report", "next"), "=")
    | dict.fromkeys(("minimize", "maximize", "arcs", ""), ":")
    | {"random": "~", "demand": "~", "state": "in", "ambiguity": "within"}
)
_INDEXED = ("param", "let", "report", "var", "recourse", "random", "demand", "ambiguity", "")


def _close_word(word: str, candidates: frozenset[str] | set[str]) -> str | None:
    close = difflib.get_close_matches(word.lower()[:40], sorted(candidates), n=1, cutoff=0.65)
    return close[0] if close else None


def subject_to(site: Site) -> ModelError | None:
    words = [token.text.lower() for token in site.tokens[:4]]
    openings = (["subject", "to"], ["subj", "to"], ["such", "that"], ["s", ".", "t", "."])
    openings_too = (["s", ".", "t"], ["subject_to"], ["st"], ["constraint"], ["constraints"])
    length = next((len(o) for o in (*openings, *openings_too) if words[: len(o)] == o), 0)
    if not length or (length == 1 and site.at > 1 and site[2].type != "END"):
        return None
    rest = length + (site[length].text == ":")
    if not site.spell(rest) or site[rest].text == "{":
        hint = "remove it; each constraint is written `name: a <= b`"
    elif site[rest + 1].text == "{" and site[site.past_bracket(rest + 1)].text == ":":
        hint = write(
            f"{site[rest].text}[{site.spell(rest + 2, site.past_bracket(rest + 1) - 1)}]: …"
        )
    else:
        hint = write(("" if site.find(":", start=rest) else "name: ") + site.spell(rest))
    message = f"a constraint needs no `{site.spell(0, length)}`"
    return site.blame("subject-to", message, hint, 0, length - 1)


def control_flow(site: Site) -> ModelError | None:
    word = site[0].text
    if site.at > 1 or word not in ("for", "forall", "while", "if", "elif", "else"):
        return None
    if word in ("if", "elif", "else"):
        hint = "write `name[i in S if CONDITION]: …`, or the value `if CONDITION then a else b`"
        return site.blame(
            "if-statement", "`if` chooses values and members, not statements", hint, 0
        )
    if site[1].text in ("(", "{") and site[site.past_bracket(1)].text != "in":
        index = site.spell(2, site.past_bracket(1) - 1)
    else:
        index = site.spell(1, site.reach(1, ":", "{"))
    index = index if " in " in index else "i in S"
    hint = "index the statement itself: " + write(f"name[{index}]: …")
    return site.blame("loop", "there are no loops", hint, 0)


def misplaced(site: Site) -> ModelError | None:
    word = site.keyword
    if site[1].text in ("=", "~", *_SIGNS):
        return None
    if site.in_policy and word in MODEL_KEYWORDS - POLICY_KEYWORDS and site.at <= 1:
        hint = {
            "var": "a policy decides with `action name in 0..10`; or move this out of the policy",
            "param": "move it above the policy, or write `let` for a value that changes by period",
            "report": "move it below the policy's closing `}`",
        }.get(word, "move it above the policy")
        return site.blame("not-in-policy", f"`{word}` cannot stand inside a policy", hint, 0)
    if not site.in_policy and word in POLICY_KEYWORDS - MODEL_KEYWORDS and site.at <= 1:
        hint = "move it between the braces of `policy Name over t in T { … }`"
        return site.blame("only-in-policy", f"`{word}` can only stand inside a policy", hint, 0)
    if site.in_policy and word in ("minimize", "maximize") and site.at == 2 and site[2].text == ":":
        message = "inside a policy, a period's cost has no name"
        return site.blame("named-period-cost", message, site.swap(1, 3, ""), 1, 2)
    return None


def unknown_keyword(site: Site) -> ModelError | None:
    word = site[0].text
    if site.at != 1 or not site[0].is_name or site.keyword:
        return None
    if word.lower() in _NOT_NEEDED and (site[1].is_name or site[1].text in ("", ";")):
        hint = "remove it: a model only declares, and `scmdsl solve` runs it"
        return site.blame("unknown-statement", f"there is no `{word}` statement", hint, 0)
    if word.lower() in ("binary", "integer", "positive", "free") and site[1].is_name:
        name = site.spell(2 if site[1].text.lower().startswith("var") else 1)
        hint = write(f"var {name or 'x'} {_DOMAINS.get(word.lower(), word.lower())}")
        return site.blame("unknown-statement", "a variable's type follows its name", hint, 0)
    known = POLICY_KEYWORDS if site.in_policy else MODEL_KEYWORDS
    meant = _SYNONYMS.get(word.lower()) or _close_word(word, known)
    if meant == "report" and site.find("=") is None:
        hint = write(f"report name = {site.spell(1)}")
    elif meant and (site[1].is_name or site[1].type == "NUMBER"):
        is_unnamed = meant.endswith("imize") and not site.in_policy and site.find(":") is None
        hint = site.swap(0, 1, f"{meant} name:" if is_unnamed else meant)
    elif site[1].is_name and site.find(":", *_SIGNS) is None:
        examples = "`state`, `action`, `let` or `next`" if site.in_policy else "`param` or `var`"
        hint = f"start with a keyword such as {examples}, or with a constraint's name and `:`"
    else:
        return None
    return site.blame("unknown-statement", f"there is no `{short(word)}` statement", hint, 0)


def unnamed_objective(site: Site) -> ModelError | None:
    word = site.keyword
    if word not in ("minimize", "maximize") or site.in_policy or site.find(":") is not None:
        return None
    if site[2].text in ("=", ":="):
        return None
    example = "cost" if word == "minimize" else "profit"
    hint = write(f"{word} {example}: {site.spell(1) or '…'}")
    return site.blame("unnamed-objective", "an objective needs a name", hint, 0)


def no_keyword(site: Site) -> ModelError | None:
    sign = site[site.past_bracket(1) if site[1].text == "[" else 1].text
    if site.find(":") is not None or (site.keyword and site[1].text not in ("=", "~", *_SIGNS)):
        return None
    whole = site.spell(0)
    if site[0].is_name and sign in ("=", ":=", "~"):
        keyword = "random" if sign == "~" else "let" if site.in_policy else "param"
        hint = write(f"{keyword} {whole}")
        if sign != "~":
            hint += " for data, `let` for any expression, or `name: a == b` for a constraint"
        if site.in_policy and sign != "~":
            hint = write(f"let {whole}") + ", or `next` for a state's next value"
        message = f"a keyword must say what `{short(site[0].text)}` is"
        return site.blame("missing-keyword", message, hint, 0)
    if site[1].text == ".." and site[0].is_name:
        hint = write(f"{site[0].text}: {site.spell(2)}")
        return site.blame("foreign-sign", "a constraint's name is followed by `:`", hint, 1)
    if site.find(*_SIGNS, "=") is not None or site[0].text in ("tour", "routes"):
        if (equals := site.find("=")) is not None:
            whole = f"{site.spell(0, equals)} == {site.spell(equals + 1)}"
        message = "a constraint needs a name and `:`"
        if sign != "(" and site.at == site.after_name and site.token.starts_value:
            return site.blame("missing-sign", message, site.swap(site.at, site.at, ":"))
        return site.blame("unnamed-constraint", message, write(f"name: {whole}"), 0)
    return None


def bad_name(site: Site) -> ModelError | None:
    name = 1 if site.keyword else 0
    token = site.token
    if site.at == name and token.text in RESERVED and site.after.text in ("=", ":", "[", "~", ""):
        message = f"`{token.text}` is a reserved word, so it cannot be a name"
        return site.blame("reserved-word", message, site.swap(name, name + 1, token.text + "_"))
    if site.at == 1 and site.keyword in ("var", "recourse") and (sign := site.find("<=")):
        upper = site.find("<=", start=sign + 1)
        bounds = f">= {site.spell(1, sign)}" + (f", {site.spell(upper)}" if upper else "")
        hint = write(f"{site.keyword} {site.spell(sign + 1, upper)} {bounds}")
        message = "a variable's bounds follow its name"
        return site.blame("variable-domain", message, f"the name comes first: {hint}")
    if site.at == name and token.type == "NUMBER" and (name or site.find(":")):
        return site.blame("bad-name", "a name cannot start with a digit", "start it with a letter")
    if site.at != name + 1 or not site[name].is_name or site.keyword not in _AFTER_NAME:
        return None
    if site.keyword == "ambiguity" and token.text == ".":
        hint = "name a quantity that is declared as `Empirical`, as in `ambiguity D within …`"
        return site.blame("bad-name", "`ambiguity` takes a declared history, not a field", hint)
    stop = site.find(_AFTER_NAME[site.keyword], "[", start=name)
    words = site.tokens[name:stop] if stop else []
    if len(words) < 2 or not all(w.is_name or w.type == "NUMBER" or w.text in "-." for w in words):
        return None
    joined = "_".join(word.text for word in words if word.text not in "-.")
    hint = site.swap(name, name + len(words), joined)
    message = "a name is one word, of letters, digits and `_`"
    return site.blame("bad-name", message, hint, name, name + len(words) - 1)


def index_brackets(site: Site) -> ModelError | None:
    if site.at != (2 if site.keyword else 1) or not site[0].is_name:
        return None
    if site.keyword == "set" and site.token.text == "[":
        hint = "list the pairs instead: `set A = {(i, j) for i in N, j in M if …}`"
        return site.blame("indexed-set", "a set cannot have an index", hint)
    if site.keyword in ("minimize", "maximize") and site.token.text == "[":
        hint = "add the members up, as in `minimize cost: sum(x[i] for i in S)`"
        return site.blame(
            "indexed-objective", "an objective is one number, so it has no index", hint
        )
    if site.keyword not in _INDEXED or site.token.text not in ("(", "{"):
        return None
    stop = site.past_bracket(site.at)
    if not site.keyword and site[stop].text != ":":
        return None
    hint = site.swap(site.at, stop, f"[{site.spell(site.at + 1, stop - 1)}]")
    return site.blame("index-brackets", "an index stands in square brackets", hint)


def trailing_index(site: Site) -> ModelError | None:
    at = site.at + (site.token.text == ",")
    if site[at].text not in ("for", "forall", "∀") or site.opener is not None:
        return None
    if site.keyword in ("minimize", "maximize"):
        hint = "put it inside the brackets of the sum, as in `sum(x[i] for i in S)`"
        return site.blame(
            "trailing-index", "an objective is one number, so it has no index", hint, at
        )
    if site.keyword not in _INDEXED:
        return None
    name = 2 if site.keyword else 1
    index = site.spell(at + 1 + (site[at + 1].text in ("all", "each", "every")))
    stop = at - (site[at - 1].text == ",")
    rest = site.spell(site.after_name, stop)
    hint = write(f"{site.spell(0, name)}[{index}]{' ' * bool(site.keyword)}{rest}")
    return site.blame("trailing-index", "a statement's index follows its name", hint, at)


def variable_options(site: Site) -> ModelError | None:
    if site.keyword not in ("var", "recourse") or site.opener is not None or site.at < 2:
        return None
    token, at, head = site.token, site.at, site.spell(0, site.after_name)
    if token.text in ("in", ":") and at == site.after_name:
        hint = f"{write(_domain(site, head))}; sets that index it go in `[…]` after the name"
        return site.blame("variable-domain", "a variable takes a type and bounds", hint)
    if token.text in ("<", ">"):
        hint = site.swap(at, at + 1, token.text + "=")
        return site.blame("strict-bound", "a bound includes its end", hint)
    if token.text in ("=", "==", ":="):
        hint = "the solver chooses its value; write `let` or `param` to name a value"
        return site.blame("variable-value", "a variable is not given a value", hint)
    if token.text == "and":
        return site.blame("variable-domain", "bounds need no `and`", site.swap(at, at + 1, ","))
    if not token.is_name:
        return None
    word = token.text.lower()
    meant = _DOMAINS.get(word, _close_word(word, {"binary", "integer"}))
    if meant is not None:
        hint = site.swap(at - (site.before.text == ","), at + 1, meant)
        message = f"a variable is `binary`, `integer` or by default real, not `{token.text}`"
        return site.blame("variable-domain", message, hint)
    if site.before.text == "," or at == site.after_name:
        hint = f"give `{short(token.text)}` a `{site.keyword}` line of its own"
        if at == 2:
            hint += f", or join the words: `{short(site[1].text)}_{short(token.text)}`"
        return site.blame("one-name", f"`{site.keyword}` declares one name", hint)
    return None


def _domain(site: Site, head: str) -> str:
    """The declaration that `var x in …` or `var x: …` stands for."""
    start = site.at + 1
    written = site.spell(start)
    if written.replace(" ", "") == "{0,1}":
        return f"{head} binary"
    if written in ("binary", "integer") or written in _DOMAINS:
        return f"{head} {_DOMAINS.get(written, written)}"
    if (dots := site.find("..", start=start)) is not None:
        high = site.spell(dots + 1, site.reach(dots, "step", "integer", ","))
        return f"{head} integer >= {site.spell(start, dots)}, <= {high}"
    if site[start].text == "[" and (comma := site.find(",", start=start + 1)):
        high = site.spell(comma + 1, site.past_bracket(start) - 1)
        return f"{head} >= {site.spell(start + 1, comma)}, <= {high}"
    return f"{head} integer >= 0, <= 10"


def sign_after_name(site: Site) -> ModelError | None:
    wanted, at, text = _AFTER_NAME.get(site.keyword), site.at, site.token.text
    if site.keyword == "report" and site.find("=", ":", ":=", "==") is None:
        hint = write(f"report name = {site.spell(1) or '…'}")
        return site.blame("unnamed-report", "a report needs a name and `=`", hint, 0)
    if not site.keyword or not wanted or at != site.after_name:
        return None
    if site.in_policy and wanted == ":":
        return None
    if text == "~" and site.keyword in ("param", "let"):
        hint = site.swap(0, 1, "random")
        return site.blame("wrong-sign", "only `random` and `demand` take a distribution", hint)
    if text in ("=", "==", ":", "~", "in", ":="):
        message = f"the name after `{site.keyword}` is followed by `{wanted}`, not `{text}`"
        hint = site.swap(at, at + 1, wanted)
        if wanted == "~" and site[at + 2].text != "(":
            hint = "write `~ Normal(mean, sd)` or the like; a known number is a `param`"
        return site.blame("wrong-sign", message, hint)
    if site.keyword in ("set", "param") and text in ("", ";", ">=", ">", "<=", ","):
        value = "1..10" if site.keyword == "set" else "[1, 2, 3]" if at > 2 else "10"
        hint = write(f"{site.spell(0, at)} = {value}") + ', or read a table with `nodes N from "…"`'
        return site.blame("missing-value", f"`{short(site[1].text)}` needs a value", hint, 1)
    return None


def missing_clause(site: Site) -> ModelError | None:
    at, token = site.at, site.token
    if site.keyword in ("nodes", "arcs", "table") and site.opener is None:
        if token.type == "TEXT" and site.before.is_name:
            return site.blame("missing-source", "a file follows `from`", site.swap(at, at, "from"))
        if token.text == "key":
            hint = 'write `table T key day from "file.csv"`'
            return site.blame("key-order", "`key` stands once, before the table's source", hint)
        if token.type == "END" and at == 2 and site.keyword != "arcs":
            hint = site.swap(at, at, 'from "file.csv"') + ", or `{` and then its rows"
            return site.blame("missing-source", "this table has no source", hint, 1)
    is_whole_range = token.type == "END" and site.before.ends_value and site[2].text == "in"
    if site.keyword == "state" and is_whole_range:
        hint = site.swap(at, at, "start 0")
        return site.blame("missing-start", "a state needs the value it starts from", hint, 1)
    return None


def head(site: Site) -> ModelError | None:
    if site.keyword == "arcs" and site.at >= 2 and site.find("->") is None:
        hint = write(f"arcs {site[1].text}: Sites -> Stores") + ", then its source if it has one"
        return site.blame("missing-ends", "arcs need the two sets of nodes that they join", hint, 1)
    if site.keyword != "policy" or site.at < 2 or site.opener is not None:
        return None
    if site.at == 2:
        name = short(site[1].text)
        hint = f"write `policy {name} over t in Days {{` or `policy {name} forever {{`"
        return site.blame("missing-periods", "a policy runs `over` periods or `forever`", hint)
    if site.token.text in (":", "") and site.before.ends_value:
        hint = site.swap(site.at, site.end, "{") + ", and `}` after its last line"
        return site.blame("missing-brackets", "a policy's statements stand in braces", hint)
    return None


def bare_members(site: Site) -> ModelError | None:
    if site.token.text != "," or site.opener is not None or site[site.after_name].text != "=":
        return None
    start = site.after_name + 1
    if site.keyword == "set":
        hint = site.swap(start, site.end, f"{{{site.spell(start)}}}")
        return site.blame("missing-brackets", "a set's members stand in braces", hint)
    if site.keyword == "param" and site.after_name > 2:
        hint = site.swap(start, site.end, f"[{site.spell(start)}]")
        return site.blame("missing-brackets", "a list of values stands in square brackets", hint)
    return None


# These explain the statement as a whole, so they come before those that look at one token.
OPENINGS: tuple[Habit, ...] = (
    subject_to,
    control_flow,
    misplaced,
    unknown_keyword,
    unnamed_objective,
    index_brackets,
    bad_name,
    no_keyword,
    trailing_index,
)
CLAUSES: tuple[Habit, ...] = (variable_options, sign_after_name, missing_clause, head, bare_members)
