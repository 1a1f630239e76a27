"""`ratewise paper`: run the paper's experiments and test its claims."""

from pathlib import Path
from typing import Annotated

import typer

from ratewise.cli.simulate import Keep, Scheduler, Workers, resuming


def paper(
    out: Annotated[Path, typer.Option(metavar="DIR", help="For the figures, results.json and index.html.")],
    full: Annotated[bool, typer.Option("--full", help="More seeds and a longer horizon. Slower.")] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    keep: Keep = None,
) -> None:
    """Run the paper's experiments and test its claims."""
    from ratewise.cli.terminal import print_notes, say, wrapped
    from ratewise.simulation.paper.experiments import FULL, QUICK
    from ratewise.simulation.paper.publish import reproduce

    with resuming(keep, ("paper", full)) as folder:
        claims = reproduce(out, FULL if full else QUICK, workers=workers, scheduler=scheduler, keep=folder)
    for claim in claims:
        say(wrapped(claim.statement, first=f"{claim.verdict:<11}", rest=" " * 11))
    print_notes(["", f"The figures, and the numbers behind each verdict: {out / 'index.html'}"])
