"""The commands and their options."""

import shlex
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

import probewise
from probewise._cli.console import exit_status, say, say_json, say_result, say_summary, say_table
from probewise._study import registry
from probewise_algorithms.errors import InputError

app = typer.Typer(
    help="What to measure next, when to stop and what to choose, when observations are noisy.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


class Engine(StrEnum):
    RAY = "ray"
    INLINE = "inline"


class Format(StrEnum):
    CSV = "csv"
    PARQUET = "parquet"


StudyFile = Annotated[Path, typer.Argument(metavar="STUDY.toml", help="The study file.")]
Directory = Annotated[str, typer.Argument(metavar="DIR", help="An output folder.")]
Out = Annotated[str | None, typer.Option(metavar="DIR", help="Output folder. Default: runs/STUDY.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON and nothing else.")]
Track = Annotated[bool, typer.Option(help="Record the run in MLflow.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key, as in problem.noise_sd=0.5."),
]
Revise = Annotated[
    bool, typer.Option("--revise", help="Go on under a changed study, keeping the observations.")
]
Fresh = Annotated[bool, typer.Option("--fresh", help="Start again; the old study is moved aside.")]
Reading = Annotated[
    list[str] | None, typer.Option(metavar="KEY=VALUE", help="How to read the file: decimal=,")
]


def _policy_list() -> str:
    # "\b" keeps a paragraph's lines as they are.
    return "\n\n".join(
        f"\b\nPolicies for kind = {kind}:\n"
        + "\n".join(
            f"  {name:<22}{entry.summary}" for name, entry in registry.family(kind).policies.items()
        )
        for kind in registry.kinds()
    )


def _print_version(wanted: bool) -> None:
    if wanted:
        say(f"probewise {probewise.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Options that come before any command."""


@app.command(epilog=_policy_list())
def run(
    study: StudyFile,
    out: Out = None,
    engine: Annotated[Engine, typer.Option(help="On Ray, or in this process.")] = Engine.RAY,
    workers: Annotated[int | None, typer.Option(min=1, help="The most CPUs to use.")] = None,
    settings: Settings = None,
    revise: Revise = False,
    fresh: Fresh = False,
    track: Track = True,
    as_json: AsJson = False,
) -> None:
    """Run a study, or resume or extend it."""
    again = shlex.join(["probewise", *(word for word in sys.argv[1:] if word != "--fresh")])
    with exit_status(f"Interrupted. What was observed is saved. To resume:\n  {again}"):
        result = probewise.run(
            study,
            out,
            engine=engine.value,
            workers=workers,
            overrides=_overrides(settings),
            revise=revise,
            fresh=fresh,
            track=track,
            progress=True,
        )
    if as_json:
        say_json(result.summary)
    else:
        say_result(result)


@app.command()
def ask(
    study: StudyFile,
    out: Out = None,
    n: Annotated[int | None, typer.Option("-n", min=1, help="Default: the batch, or 1.")] = None,
    sheet: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Write all pending trials to a .csv or .xlsx, to fill in."
        ),
    ] = None,
    fix: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="Hold a variable in these trials."),
    ] = None,
    states: Annotated[
        str | None, typer.Option(metavar="FILE", help="For decide: the states to decide in.")
    ] = None,
    pending: Annotated[
        bool, typer.Option("--pending", help="List the trials that are out.")
    ] = False,
    settings: Settings = None,
    revise: Revise = False,
    fresh: Fresh = False,
    as_json: AsJson = False,
) -> None:
    """Say what to measure next, by hand."""
    with exit_status():
        from probewise._cli import by_hand
        from probewise._run import default_out

        session = probewise.Session(
            study,
            out or default_out(study),
            overrides=_overrides(settings),
            revise=revise,
            fresh=fresh,
        )
        if sheet is not None:
            by_hand.check_sheet(session, sheet)
        if pending:
            trials = session.pending()
        else:
            fixed = by_hand.settings_in(session, fix, _overrides(fix))
            trials = session.ask(n, states=by_hand.states_in(states), fixed=fixed)
        if sheet is not None:
            by_hand.write_sheet(session, sheet)
        if not trials:
            say(by_hand.why_none(session), error=True)
    if as_json:
        say_json({"trials": [vars(trial) for trial in trials]})
    elif trials:
        say_table(by_hand.trial_rows(session, trials))


# Unknown options are let through so that a negative VALUE is not read as one.
@app.command(context_settings={"ignore_unknown_options": True})
def tell(
    directory: Directory,
    trial: Annotated[
        str | None,
        typer.Argument(metavar="[ID]", help="The trial, or `new` for a run of your own."),
    ] = None,
    value: Annotated[
        str | None, typer.Argument(metavar="[VALUE]", help='A number, JSON, or "failed".')
    ] = None,
    at: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="A setting that was really used.")
    ] = None,
    file: Annotated[Path | None, typer.Option(help="A table with `id` and `value`.")] = None,
    as_run: Annotated[
        bool, typer.Option("--as-run", help="The table's settings are those really used.")
    ] = False,
    read: Reading = None,
    correct: Annotated[bool, typer.Option("--correct", help="Replace earlier results.")] = False,
    abandon: Annotated[bool, typer.Option("--abandon", help="Give the trial up.")] = False,
    track: Track = True,
) -> None:
    """Record what was measured."""
    with exit_status():
        from probewise._cli import by_hand

        if (trial is None) == (file is None) or (value is not None) + abandon != (file is None):
            raise InputError("give ID and VALUE, or ID and --abandon, or --file")
        if (at and value is None) or (as_run and file is None and not at):
            raise InputError(
                "give the settings used as ID VALUE --at NAME=VALUE, or --file --as-run"
            )
        session = probewise.Session.open(directory)
        if file is not None:
            options = _overrides(read)
            lines = by_hand.tell_sheet(session, file, options, as_run=as_run, correct=correct)
        else:
            used = by_hand.settings_in(session, at, _overrides(at))
            lines = by_hand.tell_one(session, str(trial), value, used, correct=correct)
        result = by_hand.report_if_ended(session, track=track)
    for line in lines:
        say(line)
    if result is not None:
        say_result(result)


@app.command()
def status(directory: Directory, as_json: AsJson = False) -> None:
    """Show where a study stands, and its choice so far."""
    with exit_status():
        summary = probewise.status(directory)
    (say_json if as_json else say_summary)(summary)


@app.command()
def report(directory: Directory, track: Track = True) -> None:
    """Write the report, also of an unfinished study."""
    with exit_status():
        result = probewise.report(directory, track=track)
    say(f"Report: {result.out}/report.html")


@app.command()
def predict(
    directory: Directory,
    file: Annotated[Path | None, typer.Option(help="A table with a column per variable.")] = None,
    at: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="A variable of one point.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a .csv or .xlsx, not the screen.")
    ] = None,
    policy: Annotated[str | None, typer.Option(help="Whose model. Default: the first.")] = None,
    read: Reading = None,
    as_json: AsJson = False,
) -> None:
    """Predict the mean result at any settings, after a search or a surrogate study."""
    with exit_status():
        from probewise._cli import predicting

        if (file is None) == (not at):
            raise InputError("give --file, or --at NAME=VALUE for each variable")
        rows = predicting.predictions(directory, policy, file or _overrides(at), _overrides(read))
        if out is not None:
            predicting.write(rows, out)
    if as_json:
        say_json({"predictions": rows})
    elif out is None:
        say_table([predicting.shown(row) for row in rows])
    else:
        say(str(out))


@app.command()
def export(
    directory: Directory,
    to: Annotated[Format, typer.Option(help="The format.")] = Format.CSV,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Default: DIR itself.")] = None,
) -> None:
    """Write the result tables as CSV or Parquet."""
    with exit_status():
        from probewise._conclude import current_result

        result = current_result(directory)
        paths = result.export(to.value, out)
    for path in paths:
        say(str(path))


@app.command()
def ui(
    directory: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="An output folder, or its parent.")
    ] = None,
    port: Annotated[int, typer.Option(min=1, max=65535, help="On this machine only.")] = 5000,
) -> None:
    """Open the runs in the MLflow UI."""
    with exit_status("Stopped."):
        from probewise._tracking.ui import serve

        serve(directory, port)


@app.command()
def example(name: Annotated[str | None, typer.Argument(help="The one to copy.")] = None) -> None:
    """List the packaged examples, or copy one here."""
    with exit_status():
        from probewise._cli import examples

        studies = [] if name is None else examples.copy(name, Path())
    if name is None:
        say_table(
            [{"example": key, "what it is": text} for key, text in examples.catalog().items()]
        )
    for study in studies:
        say(f"Copied {study}. Next: {examples.next_step(study)}")


def _overrides(settings: list[str] | None) -> dict[str, Any]:
    from probewise._sources.reading import parse_value

    overrides = {}
    for setting in settings or ():
        key, equals, value = setting.partition("=")
        if not equals or not key.strip():
            raise InputError(f"expected KEY=VALUE; found {setting!r}")
        overrides[key.strip()] = parse_value(value)
    return overrides
