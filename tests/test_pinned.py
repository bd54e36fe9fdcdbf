import json

import pinned
import pytest

PINS = json.loads(pinned.FILE.read_text("utf-8"))


def assert_as_pinned(case, folder):
    found = pinned.sums(pinned.run(case, folder, PINS[case]["peaks"]))
    assert found.keys() == PINS[case]["sums"].keys()
    moved = {
        name: (found[name], pin)
        for name, pin in PINS[case]["sums"].items()
        if found[name] != pytest.approx(pin, rel=1e-4, abs=1e-7)
    }
    assert not moved


@pytest.mark.parametrize(
    "case",  # the filter takes a minute to compile
    [
        pytest.param(case, marks=[pytest.mark.slow] * case.startswith("calibrated"))
        for case in pinned.ROUTES
    ],
)
def test_a_simulation_gives_its_pinned_numbers(case, tmp_path):
    assert_as_pinned(case, tmp_path)


@pytest.mark.slow
@pytest.mark.usefixtures("real_data")
@pytest.mark.parametrize("study", pinned.READY)
def test_a_ready_study_gives_its_pinned_numbers(study, tmp_path):
    assert_as_pinned(study, tmp_path)
