"""Every released name, member, parameter and flag is still there. More may be added.

Each surface-COMMIT.json was written by that release. Never edit one to make a test pass.
"""

import json
from pathlib import Path

import pytest

from tests.released.surface import surface

RELEASES = {
    path.stem.removeprefix("surface-"): json.loads(path.read_text(encoding="utf-8"))
    for path in sorted(Path(__file__).parent.glob("surface-*.json"))
}
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def each_released(section):
    """Run a test on every entry that any release has in this section."""
    entries = [
        pytest.param(released, name, id=f"{commit}-{name}")
        for commit, released in RELEASES.items()
        for name in released[section]
    ]
    return pytest.mark.parametrize(("released", "name"), entries)


@pytest.fixture(scope="module")
def today():
    return surface()


def broken_calls(old, new):
    """Name the parameters through which a call of the old signature could fail or change."""
    current = {name: (place, kind, default) for place, (name, kind, *default) in enumerate(new)}
    broken = []
    for place, (name, kind, *default) in enumerate(old):
        now_place, now_kind, now_default = current.get(name, (None, None, None))
        moved = kind in POSITIONAL and now_place != place
        narrowed = now_kind not in (kind, "POSITIONAL_OR_KEYWORD")
        if moved or narrowed or (default and default != now_default):
            broken.append(name)
    known = {name for name, *_ in old}
    added = [(name, kind) for name, kind, *default in new if name not in known and not default]
    return broken + [name for name, kind in added if not kind.startswith("VAR_")]


def broken_members(old, new):
    return [
        name
        for name, signature in old.items()
        if name not in new
        or (signature is None) != (new[name] is None)
        or broken_calls(signature or [], new[name] or [])
    ]


def test_the_comparison_notices_breaks():
    old = [["a", "POSITIONAL_OR_KEYWORD"], ["b", "POSITIONAL_OR_KEYWORD", "1"]]
    assert not broken_calls(old, [*old, ["c", "KEYWORD_ONLY", "0"]])
    assert broken_calls(old, [*old, ["c", "KEYWORD_ONLY"]]) == ["c"]
    assert broken_calls(old, old[::-1]) == ["a", "b"]
    assert broken_calls(old, [old[0], ["b", "KEYWORD_ONLY", "1"]]) == ["b"]
    assert broken_calls(old, [old[0], ["b", "POSITIONAL_OR_KEYWORD", "2"]]) == ["b"]


@each_released("exports")
def test_exports(released, name, today):
    assert not set(released["exports"][name]) - set(today["exports"][name])


@each_released("objects")
def test_functions_and_classes(released, name, today):
    old, new = released["objects"][name], today["objects"][name]
    assert old.keys() == new.keys()
    if "ndarray" not in old.get("bases", []):  # Its constructor is NumPy's, and varies with that.
        assert not broken_calls(old.get("parameters", []), new.get("parameters", []))
    assert not broken_members(old.get("members", {}), new.get("members", {}))
    public = {*released["objects"], "ValueError", "ImportError", "UserWarning", "tuple", "ndarray"}
    assert public & set(old.get("bases", [])) <= set(new.get("bases", []))


@each_released("returned")
def test_classes_of_returned_objects(released, name, today):
    assert not broken_members(released["returned"][name], today["returned"][name])


@each_released("commands")
def test_flags(released, name, today):
    for word, old in released["commands"][name].items():
        new = today["commands"][name][word]
        assert new["values"] == old["values"], word
        assert new["repeats"] >= old["repeats"], word
        assert not new["choices"] or set(old["choices"]) <= set(new["choices"]), word
