"""The command line of `rtpod forecast`."""

from typer import Typer

from rtpod._cli.forecast import catalogue, gnss, leo

app = Typer(
    help="Predict orbits, and correct them with learned models.",
    no_args_is_help=True,
)

app.command(epilog=leo.EXAMPLE)(leo.leo)
app.command(epilog=gnss.EXAMPLE)(gnss.gnss)
app.command(epilog=catalogue.EXAMPLE)(catalogue.catalogue)
