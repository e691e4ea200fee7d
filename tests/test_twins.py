import pytest

from benchmarks.twins import PATTERNS, all_twins, difference, pattern


@pytest.mark.parametrize("name", PATTERNS)
@pytest.mark.parametrize("twin", all_twins(), ids=lambda twin: twin.name)
def test_kernel_agrees_with_its_twin(twin, name):
    assert difference(twin, pattern(name, (16, 45, 70))) <= twin.tolerance
