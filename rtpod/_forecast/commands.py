"""The command line of `rtpod forecast`. Each method's command imports its work late."""

from typer import Typer

from rtpod._forecast import catalogue_command, gnss_command, leo

app = Typer(
    help="Predict orbits, and correct them with what their history teaches.", no_args_is_help=True
)

app.command(epilog=leo.EXAMPLE)(leo.leo)
app.command(epilog=gnss_command.EXAMPLE)(gnss_command.gnss)
app.command(epilog=catalogue_command.EXAMPLE)(catalogue_command.catalogue)
