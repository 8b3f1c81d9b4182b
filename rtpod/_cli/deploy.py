"""The command line of `deploy`."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, BadParameter, Option, Typer, echo

from rtpod._cli import options

if TYPE_CHECKING:
    from export.deploy.release import Deployment

app = Typer()


@app.command(epilog="Example: rtpod deploy bundle pi@board:/opt/rtpod --serial /dev/ttyAMA0")
def deploy(
    places: Annotated[
        list[str],
        Argument(
            metavar="BUNDLE DEST",
            help="BUNDLE is a folder from `rtpod build`. DEST is where to install it: a local "
            "folder, [USER@]HOST:PATH or ssh://[USER@]HOST[:PORT]/PATH.",
        ),
    ],
    rollback: Annotated[
        bool,
        Option(
            "--rollback",
            help="Switch DEST back to its previous release. BUNDLE may then be left out.",
        ),
    ] = False,
    serial: Annotated[
        str | None,
        Option(
            metavar="DEVICE",
            help="The installed program serves the link on this serial device, such as "
            "/dev/ttyAMA0.",
        ),
    ] = None,
    baud: Annotated[
        int | None,
        Option(
            metavar="N",
            help="The baud rate of the serial device that --serial or --receiver names.  "
            "[default: 115200]",
        ),
    ] = None,
    listen: Annotated[
        str | None,
        Option(
            metavar="[ADDRESS:]PORT",
            help="The installed program serves the link on this TCP port.  [default: "
            "127.0.0.1:5050]",
        ),
    ] = None,
    receiver: Annotated[
        str | None,
        Option(
            metavar="PLACE",
            help="The installed program reads a receiver's RTCM 3 or UBX from this serial "
            "device, named pipe or tcp://ADDRESS:PORT. It then serves no link.",
        ),
    ] = None,
    corrections: Annotated[
        str | None,
        Option(
            metavar="PLACE",
            help="With --receiver, also read SSR or Galileo HAS corrections from this serial "
            "device, named pipe or tcp://ADDRESS:PORT.",
        ),
    ] = None,
    corrections_baud: Annotated[
        int | None,
        Option(
            metavar="N",
            help="The baud rate of the serial device that --corrections names.  [default: 115200]",
        ),
    ] = None,
    output: Annotated[
        str | None,
        Option(
            metavar="PLACE",
            help="With --receiver, write the orbit's rows to this file, serial device or "
            "tcp://ADDRESS:PORT.  [default: DEST/state/orbit.csv]",
        ),
    ] = None,
    output_baud: Annotated[
        int | None,
        Option(
            metavar="N",
            help="The baud rate of the serial device that --output names.  [default: 115200]",
        ),
    ] = None,
    output_step: options.OutputStep = None,
    date: Annotated[
        str | None,
        Option(
            metavar="YYYY-MM-DD|clock",
            help="With --receiver, the date for a stream that carries no full date. Give a recent "
            "day, or the word clock to use the board's own clock.",
        ),
    ] = None,
    ssr_reference: Annotated[
        str | None,
        Option(
            metavar="apc|com",
            help="With --receiver, the point that RTCM and IGS corrections refer to: apc is the "
            "GNSS antenna's phase centre, and com is the centre of mass.  [default: apc]",
        ),
    ] = None,
    checkpoint_every: Annotated[
        int | None,
        Option(
            metavar="N",
            min=0,
            max=1_000_000,
            help="The number of steps between checkpoints of the program's state. With 0, one is "
            "written only on request.  [default: 1]",
        ),
    ] = None,
    python: Annotated[
        str | None,
        Option(
            metavar="PATH",
            help="The Python executable on DEST that runs a Python bundle.  [default: python3]",
        ),
    ] = None,
    inference: options.Inference = None,
    ssh_port: Annotated[
        int | None,
        Option(
            metavar="N",
            min=1,
            max=65_535,
            help="The SSH port of DEST, which is passed to ssh as -p.",
        ),
    ] = None,
    identity: Annotated[
        str | None,
        Option(
            metavar="FILE",
            help="The private key to log in to DEST with, which is passed to ssh as -i.",
        ),
    ] = None,
    ssh_config: Annotated[
        str | None,
        Option(metavar="FILE", help="An SSH configuration file, which is passed to ssh as -F."),
    ] = None,
    ssh_option: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=VALUE",
            help="An SSH option, which is passed to ssh as -o. It may be repeated.",
        ),
    ] = None,
) -> None:
    """Install a bundle in a folder, or on a board over SSH.

    The bundle's checksums are verified and its self-test is run before it becomes the current
    release. A systemd unit is written for it, but no service is started.
    """
    from export.bundle import read_bundle
    from export.deploy import release as deployer
    from export.deploy.shell import Destination
    from export.deploy.unit import Service, Standalone

    if len(places) not in ((1, 2) if rollback else (2,)):
        raise BadParameter("give BUNDLE and DEST, or --rollback and DEST")
    given = [("-p", ssh_port), ("-i", identity), ("-F", ssh_config)]
    given += [("-o", option) for option in ssh_option or ()]
    flags = [word for flag, value in given if value is not None for word in (flag, str(value))]
    destination = Destination.parse(places[-1], flags)
    alone = Standalone(
        receiver,
        corrections,
        corrections_baud,
        output,
        output_baud,
        output_step,
        date,
        ssr_reference,
    )
    service = Service(serial, baud, listen, checkpoint_every, python, inference, alone)
    if not rollback:
        done = deployer.deploy(read_bundle(Path(places[0])), destination, service)
    elif service == Service():
        done = deployer.roll_back(destination)
    else:
        raise BadParameter("--rollback returns to the previous release's own unit and options")
    echo(f"{destination.text}: {_describe(done)}")


def _describe(done: "Deployment") -> str:
    from export.deploy.unit import UNIT

    state = "is now" if done.is_changed else "was already"
    previous = f"; the previous one is {done.previous}" if done.previous else ""
    emulated = f", emulated by {done.emulator}: the destination is no {done.target} machine"
    return (
        f"release {done.current} ({done.target}) {state} current{previous}.\n"
        f"Checksums verified. Self-test passed{emulated if done.emulator else ''}.\n"
        f"No service was started or restarted. To run it with {done.link}, as root there:\n"
        f"  cp {shlex.quote(f'{done.folder}/{UNIT}')} /etc/systemd/system/\n"
        f"  systemctl daemon-reload && systemctl enable {UNIT} && systemctl restart {UNIT}"
    )
