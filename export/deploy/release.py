"""Installing a bundle, and rolling back. deploy.sh does the work; see docs/how-to/deploying.md."""

import hashlib
import io
import logging
import shlex
import tarfile
from dataclasses import dataclass

from export.bundle import MANIFEST, PROGRAM, Bundle
from export.deploy.shell import Destination, Shell, check_text
from export.deploy.unit import UNIT, Service, unit_text
from export.targets import NATIVE, PYTHON
from firmware_py.program.options import BACK_ENDS
from gnss_io.errors import InputError

_SUMS, _FACTS = ".sha256", ".facts"
_DIGEST_DIGITS = 12  # deploy.sh knows a release by them
_FILE_TIME_S = 86_400  # tar warns of time zero, and of the future, which a board's clock may make
_UNCERTAIN = "The switch was under way: `current` is the old release or the new one, whole."


@dataclass(frozen=True)
class Deployment:
    folder: str
    """Its absolute path at the destination."""
    current: str
    previous: str | None
    target: str
    link: str
    """The unit's flags for it."""
    emulator: str | None
    """That the self-test ran under."""
    is_changed: bool


def deploy(bundle: Bundle, destination: Destination, service: Service) -> Deployment:
    is_python = bundle.manifest.target == PYTHON
    if not is_python and (service.python or service.inference):
        raise InputError("--python and --inference are for a bundle built with --target python")
    service.standalone.check_bundle(bundle)
    with Shell(destination) as shell:
        shell.call("enter", destination.path, "new")
        check_text(shell.facts["folder"], "the destination's full path")
        if is_python:
            shell.call("find_python", service.python or "python3")
            logging.getLogger("rtpod").info(
                "The first self-test of a Python bundle compiles its kernels, which takes minutes."
            )
        files = _release_files(bundle, service, shell.facts)
        archive = _archive(files)
        shell.call("receive", str(len(archive)), upload=archive)
        shell.call("check_upload")
        digest = hashlib.sha256(files[_SUMS]).hexdigest()[:_DIGEST_DIGITS]
        return _switch(shell, "install_upload", digest)


def roll_back(destination: Destination) -> Deployment:
    """The previous release is checked as a new one would be; then the two change places."""
    with Shell(destination) as shell:
        shell.call("enter", destination.path, "old")
        shell.call("check_previous")
        return _switch(shell, "roll_back")


def _switch(shell: Shell, *words: str) -> Deployment:
    shell.consequence = _UNCERTAIN
    shell.call(*words)
    facts = shell.facts
    return Deployment(
        folder=facts["folder"],
        current=facts["current"],
        previous=facts["previous"] or None,
        target=facts["target"],
        link=facts["link"],
        emulator=facts.get("emulator"),
        is_changed="unchanged" not in facts,
    )


def _release_files(bundle: Bundle, service: Service, there: dict[str, str]) -> dict[str, bytes]:
    """The bundle's, the unit, what a later rollback needs for its self-test, and the checksums."""
    try:
        files = {name: (bundle.folder / name).read_bytes() for name in (MANIFEST, *bundle.files)}
    except OSError as error:
        raise InputError(str(error.strerror), error.filename) from error
    native = NATIVE.get(bundle.manifest.target)
    facts = {"target": bundle.manifest.target, "link": shlex.join(service.link_flags())}
    if native is None:
        facts |= {"python": there["python"], "inference": service.inference or BACK_ENDS[0]}
    else:
        facts |= {"machines": " ".join(native.machines), "emulator": native.emulator}
    files[_FACTS] = "".join(f"{key}={shlex.quote(text)}\n" for key, text in facts.items()).encode()
    files[UNIT] = unit_text(service, there["folder"], there["user"], there.get("python")).encode()
    # The manifest's own, so that a file that has changed since it was read is caught as well.
    sums = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    lines = [f"{digest}  {name}\n" for name, digest in sorted({**sums, **bundle.files}.items())]
    return files | {_SUMS: "".join(lines).encode()}


def _archive(files: dict[str, bytes]) -> bytes:
    stream = io.BytesIO()
    with tarfile.open(fileobj=stream, mode="w", format=tarfile.GNU_FORMAT) as archive:
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            member.size, member.mtime = len(content), _FILE_TIME_S
            member.mode = 0o755 if name == PROGRAM else 0o644
            archive.addfile(member, io.BytesIO(content))
    return stream.getvalue()
