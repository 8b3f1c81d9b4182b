"""A bundle, its target and the same runtime on the host, ready for a replay."""

import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from export.bundle import ANTENNA, MANIFEST, MISSION, MODEL, TRANSMITTERS, Bundle
from export.launch import is_foreign
from export.targets import PYTHON
from firmware_py.program.options import BACK_ENDS, DEFAULT_BAUD
from gnss_io.errors import InputError, InputWarning
from gnss_io.inputs import Inputs
from gnss_io.playback.configuration import Configuration, StreamOptions
from gnss_io.playback.playback import Playback
from gnss_io.playback.receiver_antenna import find_entry
from gnss_io.playback.signals import Tracking
from hil_tests.rig.channels import Channel, ChannelClosed, open_port
from hil_tests.rig.faults import ON_THE_LINK, NoisyChannel
from hil_tests.rig.ground import Ground
from hil_tests.rig.local_target import LINKS, LocalTarget
from hil_tests.rig.recording_replay import RecordingReplay
from hil_tests.rig.replay import Replay
from rtpod._models import choose_network
from rtpod._solve import new_playback, read_run, with_settled_antenna

_NO_OPTIONS = StreamOptions()
_COMPILING_S = 3600.0  # a Python bundle compiles its kernels at its first start


@dataclass(frozen=True)
class Connection:
    """How to reach the target: at `port`, or else started here and reached over `link`."""

    port: str | None = None
    baud: int | None = None
    link: str | None = None
    inference: str | None = None
    """The back end of a Python bundle that is started here."""

    def __post_init__(self) -> None:
        if self.link is not None and self.link not in LINKS:
            raise InputError(f"--link must be one of {', '.join(LINKS)}, not {self.link!r}")
        if self.baud is not None and self.port is None:
            raise InputError("--baud needs --port")
        if self.link is not None and self.port is not None:
            raise InputError("--link is for a bundle that is started here, not with --port")
        if self.inference not in (None, *BACK_ENDS):
            raise InputError(f"--inference must be {' or '.join(BACK_ENDS)}")

    def program_flags(self, bundle: Bundle) -> list[str]:
        if self.inference is None:
            return []
        if self.port is not None or bundle.manifest.target != PYTHON:
            raise InputError("--inference is for a Python bundle that is started here")
        return ["--inference", self.inference]

    def describe(self, bundle: Bundle) -> str:
        how = "emulated" if is_foreign(bundle) else "on this machine"
        where = f"at {self.port}" if self.port else f"{how}, over {self.link or 'pipe'}"
        back_end = f" with {self.inference}" if self.inference else ""
        return f"{bundle.manifest.target}{back_end}, {where}"


def bundle_configuration(bundle: Bundle) -> Configuration:
    manifest = bundle.manifest
    choices = manifest.ephemeris, manifest.systems, manifest.prior, manifest.step_s
    try:
        return Configuration.parse(bundle.folder / MISSION, *choices, manifest.gravity_degree)
    except InputError as error:
        raise InputError(str(error), bundle.folder / MANIFEST) from error


def _with_antennas(bundle: Bundle, inputs: Sequence[Path]) -> Sequence[Path]:
    """The inputs, after any antenna calibrations that the bundle has."""
    own = [bundle.path(name) for name in (ANTENNA, TRANSMITTERS)]
    return [*filter(None, own), *inputs]


def host_runtime(
    inputs: Sequence[Path], bundle: Bundle, stream: StreamOptions = _NO_OPTIONS
) -> tuple[Tracking, Playback]:
    configuration = bundle_configuration(bundle)
    network = choose_network(bundle.path(MODEL), configuration)
    tracking, files = read_for_target(inputs, bundle, stream)
    dated, settled = with_settled_antenna(tracking, files, configuration)
    # A target takes any antenna that it is sent as verified, so it is sent no other.
    can_be_sent = settled.mission.verified or find_entry(settled.mission, dated.antennas)
    is_built_in = settled.mission.offsets_m == configuration.mission.offsets_m
    if can_be_sent or (is_built_in and not bundle.path(ANTENNA)):
        files, configuration = dated, settled
    else:
        cause = (
            "a target cannot be sent an unverified antenna offset, so the replay keeps the "
            "bundle's own antenna. To change that, correct the mission file or --antex, and build "
            "the bundle again."
        )
        warnings.warn(cause, InputWarning, stacklevel=2)
    return tracking, new_playback(tracking, files, configuration, network, stream)


def read_for_target(
    inputs: Sequence[Path], bundle: Bundle, stream: StreamOptions
) -> tuple[Tracking, Inputs]:
    """The observations and the products, without those that the target could not be given."""
    paths = _with_antennas(bundle, inputs)
    tracking, files = read_run(paths, bundle_configuration(bundle), stream)
    if tracking.is_recorded and (files.biases or files.attitudes):
        cause = "the target decodes the epochs itself, so the bias and attitude files are not used"
        warnings.warn(cause, InputWarning, stacklevel=2)
        files.biases, files.attitudes = [], []
    return tracking, files


def rig_type(tracking: Tracking) -> type[Replay]:
    return RecordingReplay if tracking.feed else Replay


@contextmanager
def connect(
    bundle: Bundle,
    connection: Connection,
    flags: Sequence[str] = (),
    faults: Collection[str] = (),
    seed: int = 0,
) -> Iterator[tuple[Ground, LocalTarget | None]]:
    """`flags` are for a program that is started here."""
    flags = [*flags, *connection.program_flags(bundle)]
    try:
        with ExitStack() as stack:
            channel: Channel
            local = None
            if connection.port is not None:
                channel = stack.enter_context(
                    open_port(connection.port, connection.baud or DEFAULT_BAUD)
                )
            else:
                local = LocalTarget(bundle, connection.link or "pipe", flags)
                channel = stack.enter_context(local)
            if set(faults) & set(ON_THE_LINK):
                channel = NoisyChannel(channel, faults, seed)
            compiles = local is not None and bundle.manifest.target == PYTHON
            yield Ground(channel, _COMPILING_S) if compiles else Ground(channel), local
    except ChannelClosed as error:
        raise InputError(
            f"the target is lost: {error}", connection.port or bundle.folder
        ) from error
