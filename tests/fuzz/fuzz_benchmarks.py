"""Coverage-guided fuzzing of the benchmark readers. It needs `atheris`. From the project's root:

python -m tests.fuzz.fuzz_benchmarks CORPUS_FOLDER -max_total_time=600 -max_len=800 -timeout=10
"""

import atheris

with atheris.instrument_imports(include=["scmdsl.data"]):
    from scmdsl.data.metrics import METRICS
    from tests.data.samples import BENCHMARKS, TSP
    from tests.fuzz.fuzz_tables import fuzz

WORDS = [
    *METRICS,
    *("EXPLICIT", "SPECIAL", "FULL_MATRIX", "LOWER_DIAG_COL", "LOWER_ROW", "THREED_COORDS"),
    *("\nDISTANCE: 9", "\nSERVICE_TIME_SECTION\n", "\nFIXED_EDGES_SECTION\n", "\nEOF"),
    *("\nNODE_COORD_TYPE: ", "VEHICLE NUMBER 3", "1e99", "-1", "nan", "99999999999", "0.5"),
]
SEEDS = [
    *BENCHMARKS,
    *(
        TSP.replace("EUC_2D", kind).replace("0\n", "0 1\n").replace("4\n", "4 2\n").encode()
        if axes == 3
        else TSP.replace("EUC_2D", kind).encode()
        for kind, (axes, _) in METRICS.items()
    ),
]

if __name__ == "__main__":
    fuzz(SEEDS, WORDS, "fuzzed.vrp")
