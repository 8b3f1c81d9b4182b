import os
from pathlib import Path

import pytest
from hypothesis import settings

pytest.register_assert_rewrite("tests.bundles")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real data."""
    folder = Path(os.environ.get("RTPOD_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"no real data in {folder}: set RTPOD_DATA")
    return folder


@pytest.fixture(scope="session")
def grace_day(data):
    return data / "grace-a-2007-080"


@pytest.fixture(scope="session")
def native(tmp_path_factory):
    """A bundle for this machine: GRACE-A, broadcast."""
    from tests.bundles import built

    return built(tmp_path_factory, "x86_64")


def pytest_collection_modifyitems(config, items):
    """`make test` must end within 20 minutes, so it leaves the long tests to `make test-all`."""
    if not os.environ.get("RTPOD_FULL"):
        config.hook.pytest_deselected(
            items=[one for one in items if one.get_closest_marker("long")]
        )
        items[:] = [one for one in items if not one.get_closest_marker("long")]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """In CI a skip is a failure."""
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"skipped in CI: {report.longrepr}"
    return report
