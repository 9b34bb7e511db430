"""The subcommands' names, arguments and help."""

from collections.abc import Callable
from enum import StrEnum
from functools import wraps
from inspect import signature
from pathlib import Path
from pkgutil import resolve_name
from typing import Annotated

import typer
from typer import Argument, Option

from parsimo._version import __version__

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)

Study = Annotated[Path, Argument(metavar="STUDY", help="The study file, or a folder that holds only one.")]
Stored = Annotated[
    Path, Argument(metavar="STUDY", help="The study file, or the folder of a study's results.")
]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Budget = Annotated[
    int | None, Option(min=1, metavar="N", help="Simulations in all, instead of the file's budget.")
]
Keep = Annotated[
    bool, Option("--keep-results", help="Keep the old results, though the simulation was edited.")
]
Fresh = Annotated[bool, Option("--fresh", help="Move the old results aside, and start again.")]
SheetFile = Annotated[
    Path | None, Option("-o", "--output", metavar="FILE", help="Save it as this .xlsx or .csv file.")
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace that file if it exists.")]
Given = Annotated[
    list[str] | None, Option(metavar="NAME=VALUE", help="Another value for a given variable, this time.")
]


class Decimal(StrEnum):
    POINT = "point"
    COMMA = "comma"


def _command(handler: str) -> Callable[[Callable[..., None]], object]:
    """Declares a subcommand. Its handler is imported when it runs, and gets the arguments in their order here."""

    def declare(declaration: Callable[..., None]) -> object:
        @wraps(declaration)
        def call(**arguments: object) -> None:
            resolve_name(f"parsimo.cli.{handler}")(*signature(declaration).bind(**arguments).args)

        return app.command(declaration.__name__.removesuffix("_"))(call)

    return declare


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"parsimo {__version__}")
        raise typer.Exit


@app.callback()
def parsimo(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Find the best design in few runs of an expensive simulation. Begin with: parsimo init"""


@_command("starting:init")
def init(
    example: Annotated[str, Argument(help="Its name. A wrong one lists them all.")] = "truss",
    folder: Annotated[
        Path | None, Argument(metavar="[DIR]", help="Where to write it; here by default.")
    ] = None,
) -> None:
    """Write a commented example study that runs as it is."""


@_command("checking:check")
def check(
    study: Study,
    values: Annotated[
        list[str] | None, Argument(metavar="[NAME=VALUE]...", help="Variables that differ from the start.")
    ] = None,
    given: Given = None,
) -> None:
    """Validate a study, and show what the simulation gives for one design."""


@_command("running:run")
def run(
    study: Study,
    budget: Budget = None,
    workers: Annotated[int | None, Option(min=1, metavar="N", help="Simulations at once.")] = None,
    method: Annotated[str | None, Option(metavar="NAME", help="In place of the study file's.")] = None,
    given: Given = None,
    keep_results: Keep = False,
    fresh: Fresh = False,
    all_designs: Annotated[
        bool,
        Option("--all-designs", help="Run every old design in a case that was added, not just the best."),
    ] = False,
) -> None:
    """Start, resume or extend a study."""


@_command("stopping:stop")
def stop(
    study: Stored,
    now: Annotated[
        bool, Option("--now", help="End the runs in flight too, detached ones and batch jobs.")
    ] = False,
) -> None:
    """Have a running study start nothing new, and finish the runs in flight."""


@_command("rereading:reread")
def reread(study: Study) -> None:
    """Read the outputs again from the runs' folders, as the study file now says."""


@_command("viewing:status")
def status(study: Stored, given: Given = None, json: Json = False) -> None:
    """Show how far a study has come, also while it runs."""


@_command("choosing:best")
def best(
    study: Stored,
    where: Annotated[
        str | None, Option(metavar="CONDITION", help='Only designs that meet it, as "sag < 2 and cost < 40".')
    ] = None,
    by: Annotated[
        str | None, Option(metavar="NAME", help="Sort the front by this; -NAME reverses it.")
    ] = None,
    given: Given = None,
    json: Json = False,
) -> None:
    """Show the best design, or the front."""


@_command("choosing:choose")
def choose(
    study: Study,
    id: Annotated[int | None, Argument(metavar="[ID]", help="The run.")] = None,
    values: Annotated[
        list[str] | None, Argument(metavar="[NAME=VALUE]...", help="Changes to it, which are run first.")
    ] = None,
    clear: Annotated[bool, Option("--clear", help="Take the choice back.")] = False,
    given: Given = None,
    keep_results: Keep = False,
) -> None:
    """Choose the design that later answers start from."""


@_command("asking_models:analyze")
def analyze(
    study: Stored,
    outputs: Annotated[list[str] | None, Argument(metavar="[OUTPUT]...", help="By default, all.")] = None,
    json: Json = False,
) -> None:
    """Show how much each variable matters to each output, by a model of the runs."""


@_command("asking_models:predict")
def predict(
    study: Stored,
    design: Annotated[
        list[str],
        Argument(
            metavar="NAME=VALUE...|FILE", help="What differs from the best design, or a table of designs."
        ),
    ],
    given: Given = None,
    json: Json = False,
) -> None:
    """Estimate the outputs of a design that was not run."""


@_command("verifying:verify")
def verify(
    study: Study,
    id: Annotated[int | None, Argument(metavar="[ID]", help="The run to test; by default the best.")] = None,
    count: Annotated[
        int | None,
        Option(
            "-n", min=0, metavar="N", help="Runs to spend: by default up to 20. 0 shows the last verdicts."
        ),
    ] = None,
    workers: Annotated[int | None, Option(min=1, metavar="N", help="Simulations at once.")] = None,
    given: Given = None,
    keep_results: Keep = False,
    json: Json = False,
) -> None:
    """Test what the study claims of a design, with runs outside the budget."""


@_command("sweeping:sweep")
def sweep(
    study: Study,
    setting: Annotated[
        str,
        Argument(metavar="NAME=VALUES", help="A limit or a given variable, as stress.max=50,80 or load=1,2."),
    ],
    runs: Annotated[
        int | None, Option(min=0, metavar="N", help="Runs to spend in all, outside the budget.")
    ] = None,
    workers: Annotated[int | None, Option(min=1, metavar="N", help="Simulations at once.")] = None,
    given: Given = None,
    keep_results: Keep = False,
    output: Annotated[
        Path | None, Option("-o", "--output", metavar="FILE", help="The plot: STUDY.sweep.html by default.")
    ] = None,
    json: Json = False,
) -> None:
    """Find the best design at each of several values of a limit or a given variable."""


@_command("viewing:export")
def export(
    study: Stored,
    curves: Annotated[
        bool, Option("--curves", help="Print the curves instead, a row for each point.")
    ] = False,
    output: SheetFile = None,
    overwrite: Overwrite = False,
) -> None:
    """Print every run as CSV, or save them."""


@_command("reporting:report")
def report(
    study: Stored,
    output: Annotated[
        Path | None, Option("-o", "--output", metavar="FILE", help="STUDY.html by default.")
    ] = None,
    watch: Annotated[bool, Option("--watch", help="Keep the page current until the run ends.")] = False,
    given: Given = None,
) -> None:
    """Write one HTML file with the answer and what is behind it."""


@_command("by_hand:import_table")
def import_(
    study: Study,
    file: Annotated[Path, Argument(help="A CSV, TSV, xlsx or Dakota tabular file.")],
    column: Annotated[
        list[str] | None, Option(metavar="NAME=HEADING", help="Read NAME from this column.")
    ] = None,
    decimal: Annotated[
        Decimal | None, Option(help="The decimal mark, where the file leaves it open.")
    ] = None,
    encoding: Annotated[str | None, Option(help="The code page, such as cp1251.")] = None,
    sheet: Annotated[str | None, Option(help="The workbook's sheet.")] = None,
    by_id: Annotated[
        bool | None,
        Option("--by-id/--no-by-id", help="Whether its ids are this study's, where that is in doubt."),
    ] = None,
    keep_results: Keep = False,
) -> None:
    """Take a filled sheet, or earlier results, by column name."""


@_command("by_hand:ask")
def ask(
    study: Study,
    count: Annotated[int, Option("-n", min=1, metavar="N", help="How many designs.")] = 1,
    given: Given = None,
    output: SheetFile = None,
    overwrite: Overwrite = False,
    pending: Annotated[
        bool, Option("--pending", help="No new designs, but those that await results.")
    ] = False,
    keep_results: Keep = False,
    fresh: Fresh = False,
) -> None:
    """Print the next designs to try by hand, or save them as a sheet to fill in."""


@_command("by_hand:tell")
def tell(
    study: Study,
    id: Annotated[int, Argument(help="The id that ask printed.")],
    values: Annotated[
        list[str] | None,
        Argument(
            metavar="NAME=VALUE...", help="The measured outputs, and any setting that was not as asked."
        ),
    ] = None,
    failed: Annotated[str | None, Option(metavar="REASON", help="The experiment failed.")] = None,
    correct: Annotated[bool, Option("--correct", help="Replace a result that was told before.")] = False,
    partial: Annotated[bool, Option("--partial", help="The other outputs are still to come.")] = False,
    notes: Annotated[str, Option(metavar="TEXT", help="Notes to keep with it.")] = "",
) -> None:
    """Record the result of a design tried by hand."""


@_command("by_hand:discard")
def discard(
    study: Study,
    ids: Annotated[list[int] | None, Argument(metavar="[ID]...")] = None,
    failed: Annotated[bool, Option("--failed", help="Every failed run.")] = False,
) -> None:
    """Set trials aside, and refund their budget."""


@_command("comparing:compare")
def compare(
    study: Study,
    methods: Annotated[
        str, Option(metavar="A,B,...", help="The methods' names, such as auto,gs-soma,tenne.")
    ],
    seeds: Annotated[
        int | None,
        Option(min=1, metavar="N", help="Studies of each method: 5, or as many as its tests need."),
    ] = None,
    budget: Annotated[
        int | None,
        Option(min=1, metavar="N", help="Simulations in each study, instead of the file's budget."),
    ] = None,
    workers: Annotated[int | None, Option(min=1, metavar="N", help="Studies at once.")] = None,
    keep_results: Keep = False,
    fresh: Fresh = False,
    output: Annotated[
        Path | None, Option("-o", "--output", metavar="FILE", help="STUDY.compare.html by default.")
    ] = None,
    json: Json = False,
) -> None:
    """Rank methods on this problem. Their runs are kept apart from the study's own."""


@_command("starting:methods")
def methods(name: Annotated[str | None, Argument(help="Only this method.")] = None) -> None:
    """List the methods, what each handles, and its settings."""
