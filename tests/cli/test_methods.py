import json

from tests.tool_helpers import vdenoise
from vdenoise.methods.registry import DEFAULT_METHOD, METHODS
from vdenoise.stream.settings import FilterSettings


def test_every_listed_value_can_be_set(capsys):
    methods = [json.loads(line) for line in vdenoise(capsys, "methods", "--json").lines]
    assert [method["method"] for method in methods] == list(METHODS)
    assert [method["method"] for method in methods if method["default"]] == [DEFAULT_METHOD]
    for method in methods:
        name, parameters = method["method"], method["parameters"]
        best = {key: str(parameter["presets"]["best"]) for key, parameter in parameters.items()}
        typed = FilterSettings(name, "fast", parameters=best).method_parameters()
        assert typed == FilterSettings(name, "best").method_parameters()


def test_text_gives_defaults_and_ranges(capsys):
    lines = vdenoise(capsys, "methods", "seqwt").lines
    assert lines[0] == "seqwt"
    assert "  motion_threshold=23: a number from 0 to 255" in lines


def test_an_unknown_method_gets_a_hint(capsys):
    done = vdenoise(capsys, "methods", "seqwet")
    assert (done.status, done.lines) == (2, [])
    assert "did you mean 'seqwt'" in done.messages[0]
