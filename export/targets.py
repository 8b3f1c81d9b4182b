"""The processors that a bundle can be built for. Each is the oldest of its kind still in use."""

from typing import NamedTuple


class Target(NamedTuple):
    triple: str
    cpu: str
    features: str
    zig_flags: tuple[str, ...]
    machines: tuple[str, ...]
    """What `uname -m` says where it runs."""
    emulator: str


PYTHON = "python"
NATIVE = {
    # Scheduled for the in-order A53, which costs the others nothing.
    "aarch64": Target(
        "aarch64-unknown-linux-gnu",
        "cortex-a53",
        "-crypto,-aes,-sha2,-crc",
        ("-target", "aarch64-linux-musl", "-mcpu=baseline"),
        ("aarch64", "arm64"),
        "qemu-aarch64-static",
    ),
    # VFPv3 and NEON, hard-float: the Zynq-7000 and every later Cortex-A.
    "armv7": Target(
        "armv7-unknown-linux-gnueabihf",
        "cortex-a9",
        "+neon",
        ("-target", "arm-linux-musleabihf", "-mcpu=cortex_a9+neon"),
        ("armv7l", "armv8l"),
        "qemu-arm-static",
    ),
    "x86_64": Target(
        "x86_64-unknown-linux-gnu",
        "x86-64-v2",
        "",
        ("-target", "x86_64-linux-musl", "-mcpu=baseline"),
        ("x86_64", "amd64"),
        "qemu-x86_64-static",
    ),
}
TARGETS = (*NATIVE, PYTHON)
