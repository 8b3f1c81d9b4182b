"""The command line of `rtpod forecast`. Each method's command imports its work late."""

from typer import Typer

from rtpod._forecast import leo

app = Typer(
    help="Predict orbits, and correct them with what their history teaches.", no_args_is_help=True
)

app.command(epilog=leo.EXAMPLE)(leo.leo)
