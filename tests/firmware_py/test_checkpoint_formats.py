"""What a checkpoint holds, and which files are taken, through the kernels."""

import os
import struct
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest

from firmware_py.checkpoint.contents import (
    FROM_THE_BUNDLE,
    NOT_STORED,
    OF_ORBIT,
    OF_RECEIVER,
    OF_SATELLITE,
    SECTIONS,
    STATES,
    StateKind,
)
from firmware_py.checkpoint.declarations import PLACES, expand
from firmware_py.checkpoint.fields import FIELDS
from firmware_py.link_format import ANTENNA, Kind, Outcome
from firmware_py.onboard import MissionData
from gnss_io.mission import preset_names
from recursive_ls.choices import OffsetKnowledge
from recursive_ls.compiler.records import allocate_array, bytes_of
from recursive_ls.constants import DAY_NS
from recursive_ls.estimators import states
from recursive_ls.models.propagation import DRAG
from recursive_ls.status import Status
from tests.bundles import FULL
from tests.checkpoints import (
    HEADER_BYTES,
    STORED,
    Runtime,
    bundle_files,
    put_together,
    stored,
    stored_frames,
    tag,
    taken_apart,
    with_good_checksum,
)

GRACE = ("grace-a", "broadcast"), "checkpoint-v1.gz", "link-v1-up.bin"
SENTINEL = ("sentinel-6a", "precise"), "checkpoint-v1-sentinel-6a.gz", "link-v1-sentinel-6a.gz"
BY_NAME = {field.name: field for field in FIELDS}


def resumed(sample=GRACE):
    runtime = Runtime(*sample[0])
    assert runtime.restore(stored(sample[1])) == Outcome.OK
    return runtime, stored_frames(sample[2])


def key_of(section):
    return tag(section), next(one.version for one in SECTIONS if one.name == section)


def edited(data, edit):
    sections = taken_apart(data)
    edit(sections)
    return put_together(data, sections)


def with_first_element(data, name, value):
    field = BY_NAME[name]
    section = key_of(next(one.name for one in SECTIONS if field in one.fields))
    elements = b"\1" + np.array(value, field.dtype.str.replace("b", "u")).tobytes()
    return edited(data, lambda sections: sections[section].update({field.tag: elements}))


def with_label(data, old, new):
    def edit(sections):
        fields = sections[key_of("dynamic")]
        body = bytearray(fields[tag("states")])
        labels = np.frombuffer(body, "<u4", body[0], 4)
        labels[np.flatnonzero(labels % 65536 == old)[0]] = new
        fields[tag("states")] = bytes(body)

    return edited(data, edit)


def memory(runtime):
    return bytes_of(runtime.onboard)[: PLACES["scratch"].offset].tobytes()


def test_every_field_is_stored_or_listed_as_not_stored():
    """A new field needs a line in firmware_py/checkpoint/contents.py."""
    left_out = [path for line in FROM_THE_BUNDLE + NOT_STORED for path in expand(line)]
    listed = left_out + [field.path for field in FIELDS]
    assert set(listed) <= set(PLACES)
    times_listed = {
        path: sum(f"{path}.".startswith(f"{one}.") for one in listed)
        for path, place in PLACES.items()
        if place.dtype.fields is None
    }
    assert {path: times for path, times in times_listed.items() if times != 1} == {}
    assert len({field.tag for field in FIELDS} | {tag("states")}) == len(FIELDS) + 1


def test_every_state_has_a_kind():
    places = {OF_ORBIT: [], OF_RECEIVER: [], OF_SATELLITE: []}
    for owner, place, members in STATES.values():
        places[owner] += [place] if owner == OF_SATELLITE else range(place, place + members)
    counts = states.ORBIT_STATES, states.RECEIVER_STATES, states.Slot.dtype["states"].shape[0]
    assert [sorted(found) for found in places.values()] == [list(range(n)) for n in counts]


def test_every_field_of_the_stored_sample_is_still_read():
    known = {
        key_of(one.name): {tag("states"), *(field.tag for field in one.fields)} for one in SECTIONS
    }
    for key, fields in taken_apart(stored("checkpoint-v2.gz")).items():
        assert set(fields) <= known[key]


def test_every_field_comes_back_with_any_valid_value():
    def view(runtime, field):
        dtype, offset, shape, strides = PLACES[field.path]
        return np.ndarray(shape, dtype, bytes_of(runtime.onboard), offset, strides)

    first, second, random = Runtime(), Runtime(), np.random.default_rng(0)
    # The bundle's own values take the place of the others.
    fields = [one for one in FIELDS if not one.path.startswith(("settings.", "uplinked.model.l"))]
    fields.remove(BY_NAME["uplinked.has_antenna"])
    for field in fields:
        low, high = field.valid or ((0, 1) if field.dtype == bool else (-1e9, 1e9))
        if field.dtype.kind in "iu":
            low, high = max(low, np.iinfo(field.dtype).min), min(high, np.iinfo(field.dtype).max)
        choices = np.array([low, high, 0, high // 3], field.dtype)
        view(first, field)[...] = random.choice(choices, field.shape)
    first.engine.schedule.due_ns = first.engine.schedule.epoch_ns
    assert second.restore(first.save()) == Outcome.OK
    for field in fields:
        np.testing.assert_array_equal(view(second, field), view(first, field), field.name)


@pytest.mark.parametrize("sample", [GRACE, SENTINEL], ids=["broadcast", "precise"])
def test_it_goes_on_bit_for_bit_from_any_frame(sample):
    whole, frames = resumed(sample)
    for frame in frames:
        other, data = Runtime(*sample[0]), whole.save()
        assert other.restore(data) == Outcome.OK
        assert other.play([frame]).tobytes() == whole.play([frame]).tobytes()
        assert other.save() == whole.save()


def test_a_stopped_filter_that_holds_nan_does_not_spoil_the_file():
    runtime, frames = resumed()
    dynamic = runtime.engine.dynamic
    dynamic.estimator.running = False
    dynamic.orbit.position_m[:] = dynamic.estimator.filter.state[:] = np.nan
    assert runtime.restore(runtime.save()) == Outcome.OK
    assert runtime.play(frames)["status"][0] == Status.PRIOR_UNSETTLED


def test_what_a_later_release_adds_is_passed_over():
    def add(sections):
        sections[tag("later"), 1] = {tag("anything"): b"\xff" * 9}
        sections[key_of("arcs")][tag("later f8")] = b"\xff" * 9

    data, runtime = resumed()[0].save(), Runtime()
    assert runtime.restore(edited(data, add)) == Outcome.OK
    assert runtime.save() == data


@pytest.mark.parametrize(
    ("section", "kinematic", "dynamic"),
    [("model", 1, 1), ("dynamic", 1, 0), ("kinematic", 0, 1), ("earth", 1, 0), ("arcs", 0, 0)],
)
@pytest.mark.parametrize("is_newer", [False, True])
def test_a_missing_section_starts_afresh_with_what_needs_it(section, kinematic, dynamic, is_newer):
    def remove(sections):
        fields = sections.pop(key_of(section))
        sections |= {(tag(section), 99): fields} if is_newer else {}

    runtime, frames = resumed()
    assert runtime.restore(edited(runtime.save(), remove)) == Outcome.OK
    engine = runtime.engine
    assert (engine.kinematic.running, engine.dynamic.estimator.running) == (kinematic, dynamic)
    assert np.isfinite(runtime.play(frames)["position_m"]).any() or not kinematic


def test_an_unknown_state_is_dropped_and_a_missing_one_starts_from_its_prior():
    runtime, frames = resumed()
    kalman = runtime.engine.dynamic.estimator.filter
    state, covariance = kalman.state.copy(), kalman.covariance.copy()
    assert runtime.restore(with_label(runtime.save(), StateKind.DRAG, 999)) == Outcome.OK
    state[DRAG] = covariance[DRAG] = covariance[:, DRAG] = 0.0
    covariance[DRAG, DRAG] = runtime.engine.settings.tuning.drag_start_m_s2**2
    np.testing.assert_array_equal(kalman.state, state)
    np.testing.assert_array_equal(kalman.covariance, covariance)
    assert set(runtime.play(frames)["status"]) == {Status.CORRECTED}


REFUSED = {
    "index": lambda data: with_first_element(data, "ephemerides.newest", 4),
    "negative index": lambda data: with_first_element(data, "ephemerides.in_use", -1),
    "count": lambda data: with_first_element(data, "uplinked.model.length", 4097),
    "enumeration": lambda data: with_first_element(data, "screen.choice.signals", 4),
    "flag": lambda data: with_first_element(data, "fix.has_position", 2),
    "NaN": lambda data: with_first_element(data, "fix.clock_m", np.nan),
    "infinity": lambda data: with_first_element(data, "settings.antennas.variation_m", -np.inf),
    "variance": lambda data: with_first_element(data, "dynamic.burn_m2_s2", -1e-9),
    "orbit long ago": lambda data: with_first_element(data, "dynamic.orbit.time_ns", DAY_NS),
    "step never due": lambda data: with_first_element(data, "schedule.due_ns", 1 << 62),
    "satellite": lambda data: with_label(data, StateKind.AMBIGUITY, 11 + (72 << 16)),
    "state twice": lambda data: with_label(data, StateKind.DRAG, StateKind.POSITION),
    "section twice": lambda data: with_good_checksum(data + data[HEADER_BYTES:]),
    "cut": lambda data: with_good_checksum(data[:-1]),
}


@pytest.mark.parametrize("spoil", REFUSED.values(), ids=REFUSED)
def test_a_refused_file_changes_nothing(spoil):
    runtime, frames = resumed()
    data = runtime.save()
    runtime.play(frames)
    before = memory(runtime)
    assert runtime.restore(spoil(data)) == Outcome.BAD_VALUE
    assert memory(runtime) == before


def test_a_later_format_is_refused():
    data = stored("checkpoint-v2.gz")
    later = with_good_checksum(data[:4] + struct.pack("<I", 3) + data[8:])
    assert Runtime().restore(later) == Outcome.OTHER_VERSION


@pytest.mark.parametrize("name", ["checkpoint-v1.gz", "checkpoint-v2.gz"])
@pytest.mark.parametrize("other", [("grace-b",), ("swarm-a",), ("grace-a", "precise")])
def test_another_configurations_file_is_refused(name, other):
    assert Runtime(*other).restore(stored(name)) == Outcome.OTHER_CONFIGURATION


# As release 0.1.0 computed them, for broadcast ephemerides.
RELEASED = {"grace-a": 2671275873, "grace-b": 3435763304, "grace-c": 2856526228}
RELEASED |= {"grace-d": 2596241496, "sentinel-6a": 1786467158}
RELEASED |= dict.fromkeys(["sentinel-3a", "sentinel-3b"], 2463422383)
RELEASED |= dict.fromkeys(["swarm-a", "swarm-b", "swarm-c"], 821952495)


@pytest.mark.parametrize("preset", sorted(set(preset_names()) & set(RELEASED)))
def test_each_preset_knows_its_released_checksum(preset):
    """A corrected preset needs a line in export/data_files.py."""
    data = bundle_files(preset, "broadcast", None)[0][HEADER_BYTES:]
    assert np.frombuffer(data, MissionData.dtype)["checksums"]["format_1"] == RELEASED[preset]


def test_format_1_resumes_settled_under_a_corrected_attitude_law():
    runtime, frames = resumed(SENTINEL)
    assert runtime.engine.settings.attitude_law.yaw_steered
    assert set(runtime.play(frames)["status"]) == {Status.CORRECTED}


def test_format_2_resumes_settled_with_a_corrected_offset(tmp_path):
    (old, frames), path = resumed(), tmp_path / "mission.toml"
    text = (STORED / "bundle-v1/mission.toml").read_text()
    path.write_text(text.replace("[-0.0004, -0.0004,", "[0.4996, -0.0004,"))
    new = Runtime(path)
    assert new.restore(old.save()) == Outcome.OK
    for runtime in (old, new):  # this model gives the prediction, however young the filter
        runtime.play([(Kind.MODEL, stored("model-v1-shipped.tflite"))])
    then, now = old.play(frames), new.play(frames)
    assert set(now["status"]) == {Status.CORRECTED}
    velocity = old.engine.fix.velocity_m_s
    moved_m = (now["position_m"] - then["position_m"]) @ velocity / np.linalg.norm(velocity)
    assert moved_m[0] == pytest.approx(-0.5, abs=0.02)  # later the wider covariance lets it move


@pytest.mark.parametrize(("is_deployed", "is_kept"), [(False, True), (True, False)])
def test_an_uplinked_antenna_gives_way_only_to_a_newly_deployed_one(tmp_path, is_deployed, is_kept):
    update, old, path = allocate_array(ANTENNA, 1), Runtime(), tmp_path / "mission.toml"
    update["antenna"]["offset_m"] = 0.25
    old.play([(Kind.ANTENNA, update.tobytes())])
    text = (STORED / "bundle-v1/mission.toml").read_text()
    path.write_text(text.replace("-0.0004", "0.1") if is_deployed else text)
    new = Runtime(path)
    assert new.restore(old.save()) == Outcome.OK
    assert (new.engine.settings.antennas[0].offset_m[0] == 0.25) == is_kept


def test_format_1_keeps_what_was_uplinked():
    """The file is of a bundle that had no model and no offset."""
    runtime = Runtime("sentinel-3a", has_model=False)
    assert runtime.restore(stored("checkpoint-v1-uplinked.gz")) == Outcome.OK
    settings, uplinked = runtime.engine.settings, runtime.onboard.uplinked
    assert settings.antennas[0].offset_m.tolist() == [1.4, -0.4, -0.9]
    assert settings.offset_knowledge == OffsetKnowledge.VERIFIED
    sent = uplinked.orientation
    assert (uplinked.has_orientation, sent.time_ns, sent.pole_y_rad) == (True, 0, 2e-6)
    assert sent.pole_sigma_rad == settings.tuning.undated_pole_rad
    assert uplinked.model.content[: uplinked.model.length].tobytes() == stored("model-v1.tflite")
    assert runtime.onboard.runtime.network.loaded


def integer_bytes(data):
    """Where a file has something other than floats: in format 1, the words that are small."""
    if data[4] == 1:
        words = np.frombuffer(data, "<u8")
        is_integer = (words < 1 << 48) | (words >> 56 == words[words >> 60 == 1][:1] >> 56)
        return np.flatnonzero(np.repeat(is_integer, 8))
    marked = taken_apart(data)
    floats = {field.tag for field in FIELDS if field.dtype.kind == "f"}
    for fields in marked.values():
        for key, body in fields.items():
            kept = 0 if key in floats else 4 + 4 * body[0] if key == tag("states") else len(body)
            fields[key] = body[:kept] + bytes(byte ^ 1 for byte in body[kept:])
    return np.flatnonzero(
        np.frombuffer(put_together(data, marked), "u1") == np.frombuffer(data, "u1")
    )


def assert_indices_are_sound(estimator):
    indices = estimator.slots["states"]
    used = np.flatnonzero(indices)
    first = estimator.receiver + states.RECEIVER_STATES
    assert sorted(indices.flat[used]) == list(range(first, estimator.filter.count))
    assert (estimator.owners[indices.flat[used]] == used // indices.shape[1]).all()


def flip_bits(count):
    """Restore files with one flipped bit and a good CRC, and go on. Gives the outcomes' counts."""
    random, outcomes = np.random.default_rng(1), Counter()
    for sample in (GRACE, SENTINEL):
        runtime, frames = resumed(sample)
        for data in (stored(sample[1]), runtime.save()):
            places = integer_bytes(data), np.arange(len(data))
            for trial in range(count // 4):
                flipped, before = bytearray(data), memory(runtime)
                flipped[random.choice(places[trial % 3 == 0])] ^= 1 << random.integers(8)
                outcome = runtime.restore(with_good_checksum(flipped))
                outcomes[Outcome(outcome).name] += 1
                if outcome != Outcome.OK:
                    assert memory(runtime) == before
                    continue
                runtime.play(frames)
                for estimator in (runtime.engine.kinematic, runtime.engine.dynamic.estimator):
                    assert_indices_are_sound(estimator)
    return outcomes


def test_no_flipped_bit_crashes_or_hangs_it(tmp_path):
    """The full run compiles the runtime again, so that any index out of bounds raises an error."""
    script = f"from {__name__} import flip_bits as f; print(*f({6000 if FULL else 400}))"
    checked = {"NUMBA_BOUNDSCHECK": "1", "RTPOD_CACHE": str(tmp_path)} if FULL else {}
    outcomes = subprocess.check_output(
        [sys.executable, "-c", script],
        env=os.environ | checked,
        cwd=STORED.parents[1],
        timeout=1800,
    )
    assert {b"OK", b"BAD_VALUE"} <= set(outcomes.split())
