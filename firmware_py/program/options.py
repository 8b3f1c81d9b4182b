"""The command line: that of the compiled executable, and --inference."""

import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from firmware_py.program.system import fail, whole_number

BACK_ENDS = ("numba", "tflite")
DEFAULT_BAUD = 115_200
BAUD_RATES = (9600, 19200, 38400, 57600, 115200, 230400, 460800, 921600, 1000000, 2000000, 3000000)

_STANDALONE_FLAGS = (
    *("--receiver", "--corrections", "--corrections-baud", "--output", "--output-baud"),
    *("--output-step", "--date", "--ssr-reference", "--status-every"),
)
_USAGE = """\
usage: rtpod-onboard [OPTION]...
Determines a LEO satellite's orbit from GNSS observations, one epoch at a time.

  --self-test              Check the bundle's known answers, and exit.
  --bundle FOLDER          Read the data files from here. Default: beside this program.
  --checkpoint FILE        Resume from this file, and keep it up to date.
  --checkpoint-every N     Save every N steps, up to 1000000; 0 is on request. Default: 1.
  --baud N                 Set the baud rate of --serial or --receiver. Default: 115200.

By default it serves the link, leo-rtpod's binary protocol, on standard input and output.
  --serial DEVICE          Serve the link on this serial line.
  --listen [ADDRESS:]PORT  Serve the link on this TCP port. Default address: 127.0.0.1.

With --receiver it serves no link. It decodes RTCM 3 or UBX, and writes the orbit as CSV.
A PLACE is a serial device, a named pipe, a file, tcp://A.B.C.D:PORT, or - for standard I/O.
  --receiver PLACE         Read the receiver's observations and ephemerides from here.
  --corrections PLACE      Read SSR or Galileo HAS corrections from this second source.
  --corrections-baud N     Set the baud rate of --corrections. Default: 115200.
  --ssr-reference apc|com  Say whether RTCM and IGS orbit corrections refer to the antenna
                           phase centre or to the centre of mass. Default: apc.
  --date YYYY-MM-DD|clock  Take this day, or the clock's, if the stream has no full date.
  --output PLACE           Append the rows here. Default: standard output.
  --output-baud N          Set the baud rate of --output. Default: 115200.
  --output-step SECONDS    Write a row at this interval, 0.01 to 86400, also in outages.
                           Default: a row for each step that has an epoch.
  --status-every SECONDS   Print a status line at this interval, 1 to 86400. Default: 60.

This Python bundle serves only the link, so it refuses --receiver and its options.
  --inference numba|tflite Run the network in the kernels or in TFLite. Default: numba.
"""


@dataclass
class Options:
    bundle: str
    serial: str | None = None
    listen: str | None = None
    checkpoint: str | None = None
    baud: int = DEFAULT_BAUD
    checkpoint_every: int = 1
    self_test: bool = False
    inference: str = "numba"


def read_options(arguments: Iterable[str], own_folder: Path) -> Options:
    options, words = Options(str(own_folder)), iter(arguments)
    for name in words:
        if name == "--help":
            sys.stdout.write(_USAGE)
            sys.exit(0)
        elif name == "--self-test":
            options.self_test = True
        elif (value := next(words, None)) is None:
            fail(name, "is not an option, or lacks its value. See --help.")
        elif name in ("--bundle", "--serial", "--listen", "--checkpoint", "--inference"):
            setattr(options, name[2:], value)
        elif name in _STANDALONE_FLAGS:
            fail(
                name,
                "needs a compiled bundle. This one takes a receiver's bytes only over the link.",
            )
        elif name == "--baud":
            options.baud = whole_number(value, 1, max(BAUD_RATES))
        elif name == "--checkpoint-every":
            options.checkpoint_every = whole_number(value, 0, 1_000_000)
        else:
            fail(name, "is not an option. See --help.")
    if options.serial is not None and options.listen is not None:
        fail("--serial", "cannot be given with --listen")
    if options.inference not in BACK_ENDS:
        fail("--inference", f"must be {' or '.join(BACK_ENDS)}")
    return options
