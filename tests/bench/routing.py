"""Tours and routes on public instances."""

import os
from statistics import geometric_mean

TOURS = ("kroA100", "ch150", "kroA200", "a280", "lin318")
TOUR_RIVALS = {"Pyomo, solve-cut": "tour_pyomo", "PySCIPOpt": "tour_scip", "CP-SAT": "routes_cpsat"}
HARD_WINDOWS = ("C104", "R201")


def _tour(bench, path, **how):
    return bench.solve("tour", "--data", f"Cities={path}", **how)


def _fixed_fleet(bench, path, variant, **how):
    return bench.solve("fixed_fleet", "--data", f"Stops={path}", "--set", variant, **how)


def _windows(bench, path, variant, **how):
    return bench.solve("windows", "--data", f"All={path}", "--set", variant, **how)


def _beside(bench, ours, rival, best):
    if rival:
        if not rival.brackets(best):
            bench.require(False, f"{rival.name} agrees with the published {best:g}")
        bench.compare(ours, rival)


def _fastest_tour(bench, ours, path, best):
    """No rival is given longer than the fastest so far, since only that one counts."""
    limit, seconds = 120, []
    for name, script in TOUR_RIVALS.items():
        rival = bench.rival(name, script, path, limit=limit)
        _beside(bench, ours, rival, best)
        seconds.append(rival.least_seconds)
        limit = min(limit, rival.seconds) if rival.finished else limit
    return min(seconds)


def compiling(bench):
    """First runs with an empty Numba cache, and the same runs again. Warms the usual cache too."""
    first = [
        (_tour, "tsplib/kroA100.tsp"),
        (_fixed_fleet, "cvrplib/A-n45-k6.vrp", "vehicles=6"),
        (_windows, "solomon/R105.txt", "customers=50"),
    ]
    for solve, file, *variant in first:
        bench.start(f"{file}: an empty cache, then a full one")
        environment = os.environ | {"NUMBA_CACHE_DIR": str(bench.folder / "numba")}
        cold, warm = (
            solve(bench, bench.data / file, *variant, environment=environment) for _ in range(2)
        )
        same = cold.proves(warm.objective)
        bench.require(same, f"the same optimum; compiling took {cold.seconds - warm.seconds:.1f} s")
        solve(bench, bench.data / file, *variant)


def tours(bench):
    """TSPLIB, beside the best of solve-cut-solve Pyomo, a PySCIPOpt handler and CP-SAT."""
    ratios = []
    for path, _, best in bench.published("tsplib"):
        if path.stem in (*TOURS, "pcb442"):
            bench.start(path.stem)
            ours = _tour(bench, path, limit=30 if path.stem in TOURS else 300)
            bench.require(ours.proves(best), f"{best:g} proven within {ours.limit} s")
            if bench.rivals and path.stem in TOURS:
                ratios.append(_fastest_tour(bench, ours, path, best) / ours.seconds)
    if len(ratios) == len(TOURS) and min(ratios) > 0:
        bench.start("all tours")
        mean = geometric_mean(ratios)
        bench.require(mean >= 5, f"{mean:.1f} times as fast as the best rival (target 5)")


def fixed_fleet(bench):
    """CVRPLIB's A, B, E and P, beside CP-SAT."""
    for path, variant, best in bench.published("cvrplib"):
        if variant.startswith("vehicles="):
            bench.start(path.stem)
            ours = _fixed_fleet(bench, path, variant, limit=120)
            bench.require(ours.proves(best), f"{best:g} proven within 120 s")
            rival = bench.rival("CP-SAT", "routes_cpsat", path, variant.split("=")[1], limit=120)
            _beside(bench, ours, rival, best)


def free_fleet(bench):
    """CVRPLIB's X for 60 s, beside PyVRP alone."""
    for path, variant, best in bench.published("cvrplib"):
        if variant == "fleet free":
            bench.start(path.stem)
            ours = bench.solve("free_fleet", "--data", f"Stops={path}", limit=60)
            bound = ours.answer.get("bound")
            valid = ours.verified and bound is not None and bound <= best
            bench.require(valid, f"a plan, and a bound that is at most the best known {best:g}")
            bench.require(ours.megabytes < 2000, "under 2 GB")
            rival = bench.rival("PyVRP", "free_fleet_pyvrp", path, limit=60, capped=False)
            if rival and rival.objective and valid:
                excess = ours.objective / rival.objective - 1
                bench.require(excess <= 0.005, f"{excess:+.2%} on PyVRP's cost (at most 0.5%)")


def windows(bench):
    """Solomon's instances, beside a compact big-M model in HiGHS."""
    for path, variant, best in bench.published("solomon"):
        customers = int(variant.split("=")[1])
        limit = 300 if customers == 100 else 60
        bench.start(f"{path.stem}, {customers} customers")
        ours = _windows(bench, path, variant, limit=limit)
        if customers == 100 and path.stem in HARD_WINDOWS:
            close = ours.verified and ours.brackets(best) and ours.answer["gap"] is not None
            bench.require(close and ours.answer["gap"] <= 0.03, f"a 3% gap around {best:g}")
        else:
            bench.require(ours.proves(best), f"{best:g} proven within {limit} s")
        _beside(
            bench, ours, bench.rival("big-M", "windows_pyomo", path, customers, limit=limit), best
        )


CASES = [compiling, tours, fixed_fleet, free_fleet, windows]
