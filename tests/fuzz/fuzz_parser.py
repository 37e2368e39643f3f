"""Fuzzes the parser and the formatter with atheris.

    python -m tests.fuzz.fuzz_parser CORPUS_FOLDER -max_total_time=600 -max_len=600

An empty corpus folder is seeded with the statements of the sample model.
"""

import random
import re
import sys
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["scmdsl"]):
    import scmdsl.syntax.mistakes  # noqa: F401  (the parser imports it late)
    from scmdsl.syntax.tokens import SIGNS, TERMINALS
    from tests.syntax.samples import EVERYTHING, check_any_text

WORDS = [*TERMINALS, *SIGNS, *"\n\n\n \"#;%'“”\u200b\xa0²", "x", "1", "000", "sum", "**", "//"]


def run(data):
    check_any_text(data.decode("utf-8", errors="replace"))


def mutate(data, most, seed):
    """Half of the changes are to whole tokens, which byte changes seldom get right."""
    chance = random.Random(seed)
    if chance.random() < 0.5:
        return atheris.Mutate(data, most)
    pieces = re.findall(r"\w+|\W", data.decode("utf-8", errors="replace"))
    at = chance.randint(0, len(pieces))
    new = chance.choice(["", "{}", " {} "]).format(chance.choice(WORDS))
    pieces[at : at + chance.randint(0, 2)] = [new]
    return "".join(pieces).encode()[:most]


def seed_corpus(folder):
    folder.mkdir(parents=True, exist_ok=True)
    if not any(folder.iterdir()):
        for number, statement in enumerate(re.split(r"\n(?=\w)", EVERYTHING)):
            (folder / f"seed-{number}").write_text(statement, encoding="utf-8")


if __name__ == "__main__":
    seed_corpus(Path(sys.argv[1]))
    atheris.Setup(sys.argv, run, custom_mutator=mutate)
    atheris.Fuzz()
