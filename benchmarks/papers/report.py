"""Rewrites the tables and plots of docs/papers.md and docs/paper-*.md. The text outside the markers stays."""

import re
from pathlib import Path

from benchmarks.papers import causes, claims, overview, tables
from benchmarks.papers.evidence import Evidence
from benchmarks.papers.plan import EXPERIMENTS, ONE_GOAL, PAPER_RUNS, SEVERAL_GOALS, TENNE_PROBLEMS
from benchmarks.papers.problems import PROBLEMS
from benchmarks.papers.results import Results
from benchmarks.papers.schedule import Schedule

DOCS = Path(__file__).parents[2] / "docs"
PAGES = (
    DOCS / "papers.md",
    *(DOCS / f"paper-{name}.md" for name in ("gs-soma", "gs-moma", "msama", "hsaga", "tenne")),
)
BLOCK = re.compile(r"<!-- generated: (\S+) -->\n.*?<!-- end -->", re.DOTALL)


def write_report(results: Results) -> None:
    blocks = make_blocks(results)
    for page in PAGES:
        page.write_text(filled(page.read_text(encoding="utf-8"), blocks), encoding="utf-8")
    _draw_plots(results, DOCS / "papers")


def filled(page: str, blocks: dict[str, str]) -> str:
    """The page with each marked block replaced by the one of its name."""
    return BLOCK.sub(lambda match: f"<!-- generated: {match[1]} -->\n{blocks[match[1]]}\n<!-- end -->", page)


def make_blocks(results: Results) -> dict[str, str]:
    """The Markdown of each block, by the name in its marker."""
    gsm, msama, hsaga, tenne = (Evidence(results, paper) for paper in PAPER_RUNS)
    claimed = {
        "soma": list(claims.soma(gsm)),
        "moma": list(claims.moma(gsm)),
        "msama": list(claims.msama(msama)),
        "hsaga": list(claims.hsaga(hsaga)),
        "tenne": list(claims.tenne(tenne)),
    }
    return {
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
        "soma-costs": overview.costs(results, "gsm", ONE_GOAL),
        "moma-costs": overview.costs(results, "gsm", SEVERAL_GOALS),
        **{
            f"{paper}-costs": overview.costs(results, paper, PROBLEMS[paper])
            for paper in ("msama", "hsaga", "tenne")
        },
        "soma": tables.soma(gsm),
        "moma": tables.moma(gsm),
        "soma-diagnostics": tables.gsm_diagnostics(gsm, "gs-soma", ONE_GOAL),
        "moma-diagnostics": tables.gsm_diagnostics(gsm, "gs-moma", SEVERAL_GOALS),
        "msama": tables.msama(msama),
        "msama-accuracy": tables.msama_accuracy(msama),
        "hsaga": tables.hsaga(hsaga),
        "tenne": tables.tenne(tenne),
        "tenne-choices": tables.tenne_choices(tenne),
        "tenne-readings": tables.tenne_readings(tenne),
        "tenne-table-1": tables.tenne_table_1(tenne),
        "tenne-table-2": tables.tenne_table_2(tenne),
    }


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
