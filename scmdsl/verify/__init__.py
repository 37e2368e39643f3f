"""Checks a plan against the model as written. It shares no code with the rules."""

from scmdsl.verify.verifier import Verdict, verify

__all__ = ["Verdict", "verify"]
