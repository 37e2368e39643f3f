"""A built-in is declared once; the checker, the evaluator, the editor and the manual read that."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

from scmdsl.diagnostics import ModelError, counted, error, listing, suggestion
from scmdsl.semantics.values import Value
from scmdsl.syntax import nodes

if TYPE_CHECKING:
    from scmdsl.semantics.builtins.invocation import Invocation

Evaluate: TypeAlias = "Callable[[Invocation], Value]"

# Filled as the modules of this package are imported.
BUILTINS: dict[str, Builtin] = {}


@dataclass(frozen=True)
class Builtin:
    """`optional` maps each optional parameter to its default as the manual shows it, or `""`.

    A `variadic` one takes a generator, a collection or several values, as `shown`.
    `named_only` says why even its required arguments must be named.
    """

    name: str
    topic: str
    help: str
    evaluate: Evaluate
    required: tuple[str, ...]
    optional: dict[str, str]
    variadic: bool
    named_only: str | None
    shown: str

    @property
    def signature(self) -> str:
        if self.variadic:
            return f"{self.name}({self.shown})"
        required = [f"{name} = …" if self.named_only else name for name in self.required]
        optional = [f"{name} = {default or '…'}" for name, default in self.optional.items()]
        return f"{self.name}({', '.join(required + optional)})"

    def bind(self, call: nodes.Call) -> dict[str, nodes.Expr]:
        """Each given parameter's expression."""
        usage = f"write `{self.signature}`"
        if self.variadic:
            if call.named or not call.arguments:
                raise self._wrong("takes values, without names", call, usage)
            return {}
        if self.named_only and call.arguments:
            raise self._wrong(f"needs its arguments named: {self.named_only}", call, usage)
        if len(call.arguments) > len(self.required):
            count = len(self.required)
            rest = "; optional ones must be named" if self.optional else ""
            message = f"takes {counted(count, 'argument')}, not {len(call.arguments)}{rest}"
            raise self._wrong(message, call.arguments[count], usage)
        bound = dict(zip(self.required, call.arguments, strict=False))
        for argument in call.named:
            name = argument.name.text
            if name in bound:
                raise self._wrong(f"is given `{name}` twice", argument, "remove one of them")
            if name not in self.required and name not in self.optional:
                hint = suggestion(name, [*self.required, *self.optional], "arguments")
                if self.name == "P":
                    hint = f"compare with `==`: `{name} == {argument.value.span.text}`"
                message = f"`{self.name}` has no argument `{name}`"
                raise error("unknown-argument", message, argument.name.span, hint)
            bound[name] = argument.value
        if missing := [f"`{name}`" for name in self.required if name not in bound]:
            raise self._wrong(f"needs {listing(missing)}", call, usage)
        return bound

    def _wrong(self, message: str, node: nodes.Node, hint: str) -> ModelError:
        return error("wrong-arguments", f"`{self.name}` {message}", node.span, hint)


def builtin(
    name: str,
    topic: str,
    help: str,
    required: tuple[str, ...] = (),
    optional: dict[str, str] | None = None,
    *,
    variadic: bool = False,
    named_only: str | None = None,
    shown: str = "x[i] for i in S",
) -> Callable[[Evaluate], Evaluate]:
    def declare(evaluate: Evaluate) -> Evaluate:
        BUILTINS[name] = Builtin(
            name, topic, help, evaluate, required, optional or {}, variadic, named_only, shown
        )
        return evaluate

    return declare
