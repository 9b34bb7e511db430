"""Rewrites the tables and plots of docs/papers.md. The text outside the page's markers is left as it is."""

import re
from pathlib import Path

from benchmarks.papers import causes, claims, overview, tables
from benchmarks.papers.evidence import Evidence
from benchmarks.papers.plan import EXPERIMENTS, ONE_GOAL, PAPER_RUNS, SEVERAL_GOALS, TENNE_PROBLEMS
from benchmarks.papers.problems import PROBLEMS
from benchmarks.papers.results import Results
from benchmarks.papers.schedule import Schedule

PAGE = Path(__file__).parents[2] / "docs" / "papers.md"
BLOCK = re.compile(r"<!-- generated: (\S+) -->\n.*?<!-- end -->", re.DOTALL)


def write_report(results: Results) -> None:
    PAGE.write_text(filled(PAGE.read_text(encoding="utf-8"), results), encoding="utf-8")
    _draw_plots(results, PAGE.with_suffix(""))


def filled(page: str, results: Results) -> str:
    """The page with each marked block made anew from the results."""
    gsm, msama, hsaga, tenne = (Evidence(results, paper) for paper in PAPER_RUNS)
    claimed = {
        "soma": list(claims.soma(gsm)),
        "moma": list(claims.moma(gsm)),
        "msama": list(claims.msama(msama)),
        "hsaga": list(claims.hsaga(hsaga)),
        "tenne": list(claims.tenne(tenne)),
    }
    blocks = {
        "main-claims": overview.verdicts(each for listed in claimed.values() for each in listed if each.main),
        **{
            f"{name}-claims": overview.verdicts(each for each in listed if not each.main)
            for name, listed in claimed.items()
        },
        "soma-causes": overview.verdicts(causes.soma(gsm)),
        "moma-causes": overview.verdicts(causes.moma(gsm)),
        "msama-causes": overview.verdicts(causes.msama(msama)),
        "hsaga-causes": overview.verdicts(causes.hsaga(hsaga)),
        "likeness": overview.likeness([gsm, msama, tenne]),
        "remaining": Schedule(results).remaining(EXPERIMENTS),
        "costs": overview.costs(results),
        "soma": tables.soma(gsm),
        "moma": tables.moma(gsm),
        "gsm-diagnostics": tables.gsm_diagnostics(gsm),
        "msama": tables.msama(msama),
        "msama-accuracy": tables.msama_accuracy(msama),
        "hsaga": tables.hsaga(hsaga),
        "tenne": tables.tenne(tenne),
        "tenne-choices": tables.tenne_choices(tenne),
        "tenne-readings": tables.tenne_readings(tenne),
        "tenne-table-1": tables.tenne_table_1(tenne),
        "tenne-table-2": tables.tenne_table_2(tenne),
    }
    return BLOCK.sub(lambda match: f"<!-- generated: {match[1]} -->\n{blocks[match[1]]}\n<!-- end -->", page)


def _draw_plots(results: Results, folder: Path) -> None:
    from benchmarks.papers.plots import draw  # the tables alone need no matplotlib

    gsm, msama, hsaga, tenne = (Evidence(results, paper) for paper in PAPER_RUNS)
    draw(gsm, ["gs-soma", "ga", *claims.SS_SOMAS, "ss-soma-perfect"], ONE_GOAL, 4, folder / "soma.png")
    draw(
        gsm, ["gs-moma", "nsga2", *claims.SS_MOMAS, "ss-moma-perfect"], SEVERAL_GOALS, 3, folder / "moma.png"
    )
    memetic = ["msama-pf", "ga", *claims.SAMAS, "msama-ep", "msama-ef", "sama-perfect", "ma"]
    draw(msama, memetic, list(PROBLEMS["msama"]), 3, folder / "msama.png")
    draw(hsaga, ["hsaga", "ga", "saga", "hsaga-first-all"], list(PROBLEMS["hsaga"]), 2, folder / "hsaga.png")
    draw(tenne, ["tenne", *claims.TENNE_RIVALS], TENNE_PROBLEMS, 4, folder / "tenne.png")
