"""Bundles that tests share, and a way to talk to one. Do not change a shared bundle's files."""

import shutil
import warnings
from contextlib import contextmanager

import pytest

from export.targets import NATIVE
from firmware_py.link_format import Kind
from gnss_io.configuration import Configuration
from hil_tests.rig.ground import Ground
from hil_tests.rig.local_target import LocalTarget
from rtpod._board.build import build_bundle

_made = {}


def built(tmp_path_factory, target, mission="grace-a", ephemeris="broadcast"):
    """x86_64 is linked by gcc, which tests a named compiler and spares Zig a third C library."""
    if target in ("aarch64", "armv7") and not shutil.which(NATIVE[target].emulator):
        pytest.skip("qemu-user-static is not installed")
    key = target, mission, ephemeris
    if key not in _made:
        configuration = Configuration.parse(mission, ephemeris, None, "orbit", 30.0)
        folder = tmp_path_factory.mktemp("built") / "bundle"
        compiler = "gcc" if target == "x86_64" else None
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*antenna offset is")
            _made[key] = build_bundle(
                folder, target, mission, configuration, "auto", compiler=compiler
            )
    return _made[key]


@contextmanager
def running(bundle, *flags, link="pipe"):
    """The ground's end of a greeted target, whose `channel` is the LocalTarget."""
    with LocalTarget(bundle, link, [str(flag) for flag in flags]) as target:
        ground = Ground(target)
        ground.identity = ground.command(Kind.HELLO).answer
        yield ground
