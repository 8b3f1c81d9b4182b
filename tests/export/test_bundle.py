"""What `rtpod build` writes."""

import json
import re
import shutil
import subprocess
from unittest.mock import Mock, call

import numpy as np
import pytest

from export.bundle import read_bundle
from export.cross_compile import C_LIBRARY
from export.launch import launch_command
from export.native_files import kernel_object, native_files
from export.targets import NATIVE
from export.toolchain import Toolchain
from firmware_py.link_format import Kind
from gnss_io.errors import InputError
from hil_tests.rig.frames import Frame, encode
from recursive_ls.navigation import NAVIGATION
from tests.bundles import MODELS, built, expected_of, recorded
from tests.tools import need

ARM = ["aarch64", "armv7"]
STACK_BYTES = 32_768
FROM_THE_COMPILER = r"floor|sincos|fm(in|ax)|mem(cpy|move|set)|__aeabi_\w+"


def run(*command, **options):
    return subprocess.run(command, capture_output=True, text=True, **options)


@pytest.fixture
def copy(native, tmp_path):
    return shutil.copytree(native.folder, tmp_path / "copy")


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("target", [*ARM, "x86_64"])
def test_it_is_static_and_passes_its_self_test(tmp_path_factory, target, model):
    bundle = built(tmp_path_factory, target, model=model)
    assert read_bundle(bundle.folder) == bundle
    done = run(*launch_command(bundle), "--self-test")
    assert (done.returncode, done.stderr) == (0, "self-test: passed\n")
    assert "INTERP" not in run(need("readelf"), "-l", bundle.folder / "rtpod-onboard").stdout
    symbols = run(need("readelf"), "-sW", bundle.folder / "lib/librtpod.a").stdout
    called = set(re.findall(r"UND (\S+)", symbols))
    assert "atan2" in called
    assert [name for name in called - C_LIBRARY if not re.fullmatch(FROM_THE_COMPILER, name)] == []


def static_bytes(program):
    segments = re.findall(r"LOAD(?: +\w+){4} +(\w+)", run(need("readelf"), "-lW", program).stdout)
    return sum(int(size, 16) for size in segments)


def test_its_stack_is_small(native):
    script = f'ulimit -s {STACK_BYTES // 1024} && exec "$0" --self-test'
    assert run("sh", "-c", script, native.folder / "rtpod-onboard", env={}).returncode == 0


@pytest.mark.parametrize("target", ARM)
def test_it_leaves_100_kb_of_its_2_mb_free(tmp_path_factory, target):
    assert static_bytes(built(tmp_path_factory, target).folder / "rtpod-onboard") < 1.9e6


@pytest.mark.parametrize("target", ARM)
def test_it_is_small_and_never_asks_for_memory(tmp_path_factory, tmp_path, target):
    bundle = built(tmp_path_factory, target)
    program = bundle.folder / "rtpod-onboard"
    assert program.stat().st_size < 512_000
    assert 1e5 < static_bytes(program) < 2e6 - STACK_BYTES

    frames = [*recorded(bundle)[0], (Kind.MODEL, (bundle.folder / "model.tflite").read_bytes())]
    stream = b"".join(encode(Frame(kind, n, data)) for n, (kind, data) in enumerate(frames))
    command = [*launch_command(bundle, ["-strace"]), "--checkpoint", tmp_path / "state"]
    log = subprocess.run(command, input=stream, capture_output=True, check=True).stderr
    calls = set(re.findall(rb"^\d+ (\w+)\(", log, re.MULTILINE))
    assert {b"read", b"write", b"fsync"} <= calls
    assert not calls & {b"brk", b"mmap", b"mmap2", b"mremap"}


@pytest.mark.parametrize("is_kept", [True, False], ids=["kept code", "new code"])
def test_the_toolchain_is_warmed_only_beside_the_compiler(monkeypatch, tmp_path, is_kept):
    monkeypatch.setattr("recursive_ls.compiler.code_cache.cache_folder", lambda: tmp_path)
    monkeypatch.setattr("export.native_files.portable_code", lambda: b"bitcode")
    monkeypatch.setattr("export.native_files.compile_object", lambda *_: b"object")
    if is_kept:
        kernel_object("aarch64")
    toolchain = Mock(**{"link.return_value": (b"program", b"library")})
    assert native_files("aarch64", toolchain)["rtpod-onboard"] == b"program"
    assert toolchain.mock_calls == [call.warm_up()] * (not is_kept) + [call.link(b"object")]


@pytest.mark.parametrize("compiler", [["gcc", "-std=c99"], ["g++", "-x", "c++"]])
def test_the_header_is_clean_c_and_cpp(native, compiler):
    flags = "-Wall", "-Wextra", "-pedantic", "-Werror", "-fsyntax-only", "-Iinclude", "-"
    done = run(need(compiler[0]), *compiler[1:], *["-x", "c"] * (compiler[0] == "gcc"), *flags,
               input='#include "rtpod.h"\n', cwd=native.folder)  # fmt: skip
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("target", [*ARM, "x86_64"])
def test_the_example_links_with_the_library_and_gives_the_known_answers(
    tmp_path_factory, tmp_path, target
):
    bundle = built(tmp_path_factory, target)
    compiler = Toolchain.find(NATIVE[target], "gcc" if target == "x86_64" else None).compiler
    flags = ["-O2", "-s", "-Iinclude", "example.c", "lib/librtpod.a", "-lm"]
    subprocess.run([*compiler, *flags, "-o", tmp_path / "example"], cwd=bundle.folder, check=True)
    for model in MODELS:
        data = built(tmp_path_factory, target, model=model)
        done = run(*launch_command(bundle)[:-1], tmp_path / "example", cwd=data.folder, check=True)
        expected = np.delete(expected_of(data, Kind.NAVIGATION, NAVIGATION), -2)
        expected = expected[np.isfinite(expected["position_m"][:, 0])]
        assert len(expected) > 30
        printed = np.loadtxt(done.stdout.splitlines())
        np.testing.assert_allclose(printed[:, 2:5], expected["position_m"], 0, 1e-3)
        np.testing.assert_allclose(printed[:, 5:], expected["velocity_m_s"], 0, 1e-4)


@pytest.mark.parametrize("name", ["mission.bin", "earth.bin", "model.tflite", "self-test.bin"])
def test_the_manifest_notices_a_flipped_bit(copy, name):
    data = bytearray((copy / name).read_bytes())
    data[len(data) // 2] ^= 1
    (copy / name).write_bytes(data)
    with pytest.raises(InputError, match=f"{name}: its checksum is not the manifest's"):
        read_bundle(copy)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 2}, "Upgrade leo-rtpod"),
        ({"target": "vax"}, "`target` must be one of"),
        ({"step_s": "30"}, "`step_s` is missing or of the wrong type"),
        ({"files": {"../outside": "0"}}, "is not the name of a file within a bundle"),
        ({"files": {}}, "does not list rtpod-onboard"),
    ],
)
def test_a_bad_manifest_is_refused(copy, change, message):
    path = copy / "manifest.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=message):
        read_bundle(copy)
