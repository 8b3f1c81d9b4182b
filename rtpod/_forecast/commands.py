"""The command line of `rtpod forecast`. Each method's command imports its work late."""

from typer import Typer

app = Typer(
    help="Predict orbits, and correct them with what their history teaches.", no_args_is_help=True
)

# Each method adds: app.command(epilog=module.EXAMPLE)(module.function)
