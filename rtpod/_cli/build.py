"""The command line of `build`."""

from pathlib import Path
from typing import Annotated

from typer import Option, Typer, echo

from rtpod._cli import options

app = Typer()


@app.command(
    epilog="Example: rtpod build --target aarch64 --mission swarm-a --ephemeris broadcast -o bundle"
)
def build(
    target: Annotated[
        str,
        Option(
            metavar="aarch64|armv7|x86_64|python",
            help="The processor of the Linux computer that will run the bundle. The choice python "
            "gives a bundle of Python source instead of a compiled program.",
        ),
    ],
    mission: options.Mission,
    ephemeris: options.Ephemeris,
    output: Annotated[
        Path, Option("--output", "-o", metavar="BUNDLE", help="The folder to write the bundle to.")
    ],
    systems: options.Systems = None,
    prior: options.Prior = "orbit",
    step: options.Step = 30.0,
    model: options.Model = None,
    no_model: options.NoModel = False,
    gravity_degree: options.GravityDegree = options.GRAVITY_DEGREE,
    antex: Annotated[
        list[Path] | None,
        Option(
            metavar="FILE",
            help="Build in this ANTEX file. It holds the receiver's antenna, as from `rtpod "
            "calibrate`, or the GNSS satellites' antennas for precise ephemerides. Without it, "
            "a board with precise orbits must be sent those antennas. It may be repeated.",
        ),
    ] = None,
    cc: Annotated[
        str | None,
        Option(
            metavar="COMMAND",
            help="Compile with this gcc for the target, such as aarch64-linux-gnu-gcc.  [default: "
            "Zig's C compiler, from the `arm` extra]",
        ),
    ] = None,
) -> None:
    """Compile the runtime into a bundle for a flight computer.

    A bundle is a folder with the program, its settings, the model and a self-test.
    """
    from gnss_io.playback.configuration import Configuration
    from rtpod._board.build import build_bundle, describe_bundle

    configuration = Configuration.parse(mission, ephemeris, systems, prior, step, gravity_degree)
    chosen = options.chosen_model(model, no_model)
    built = build_bundle(output, target, mission, configuration, chosen, antex or (), cc)
    echo(describe_bundle(built))
