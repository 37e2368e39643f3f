"""Coverage-guided fuzzing of the table reader. It needs `atheris`. From the project's root:

python -m tests.fuzz.fuzz_tables CORPUS_FOLDER -max_total_time=600 -max_len=600 -timeout=10
"""

import sys
import warnings
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["scmdsl.data"]):
    from tests.data.samples import TABLES
    from tests.data.support import exercise

# The fuzzer cannot see into regular expressions, so it is given their words.
WORDS = [
    *("sep=;", "Total", "# ", '""', '="', "\r\n", "\n\n", "1,200", "1.200", "1'200", "1e308"),
    *("€", "$", "%", "(", "−", "\u00a0", "\ufeff", "\u200b", "inf", "TRUE", "Unnamed: 0"),
    *("01/02/2024", "12/31/24", "2024-02-29", "1.2.24", "March 3, 2024", "T23:59:59Z", " 1:30 pm"),
]


def fuzz(seeds, words, name):
    corpus = Path(sys.argv[1])
    corpus.mkdir(parents=True, exist_ok=True)
    for at, seed in enumerate(seeds):
        (corpus / f"seed{at}").write_bytes(seed)
    escaped = ("".join(f"\\x{byte:02x}" for byte in word.encode()) for word in words)
    dictionary = corpus.with_suffix(".dict")
    dictionary.write_text("".join(f'"{word}"\n' for word in escaped))
    warnings.simplefilter("error", RuntimeWarning)
    atheris.Setup([*sys.argv, f"-dict={dictionary}"], lambda data: exercise(data, name))
    atheris.Fuzz()


if __name__ == "__main__":
    fuzz(TABLES, WORDS, "fuzzed.csv")
