"""What the package asks its installer for, and what its examples cite."""

import tomllib

import pytest
from packaging.requirements import Requirement
from support import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]


def required(name, texts):
    (found,) = (own for own in map(Requirement, texts) if own.name == name)
    return found


def test_no_typer_that_fails_with_the_current_click_is_allowed():
    assert "0.17.4" not in required("typer", PROJECT["dependencies"]).specifier


@pytest.mark.parametrize(
    ("system", "machine", "has_wheel"),
    [("linux", "aarch64", False), ("linux", "x86_64", True), ("darwin", "arm64", True)],
)
def test_roadrunner_is_asked_for_only_where_it_has_a_wheel(system, machine, has_wheel):
    marker = required("libroadrunner", PROJECT["optional-dependencies"]["test"]).marker
    assert marker.evaluate({"sys_platform": system, "platform_machine": machine}) == has_wheel


def test_the_host_vector_example_names_the_disease_of_its_paper():
    text = (ROOT / "model_specs" / "host_vector.cmp").read_text("utf-8")
    assert "dengue model of Esteva and Vargas" in text and "malaria" not in text
