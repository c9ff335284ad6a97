"""Small SBML files, written from parts."""

import pytest

libsbml = pytest.importorskip("libsbml")


def mathml(formula):
    return libsbml.writeMathMLToString(libsbml.parseL3Formula(formula)).split("?>")[1]


def listed(kind, *items):
    return f"<listOf{kind}>{''.join(items)}</listOf{kind}>" if items else ""


def species(
    name, amount, extra='hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"', given="Amount"
):
    return f'<species id="{name}" compartment="c" initial{given}="{amount}" {extra}/>'


def reaction(name, law, reactants=(), products=(), local="", fast="false"):
    def side(kind, terms):
        return listed(
            kind, *(f'<speciesReference species="{s}" stoichiometry="{n}" constant="true"/>' for s, n in terms)
        )

    law = f"<kineticLaw>{mathml(law)}{local}</kineticLaw>"
    return (
        f'<reaction id="{name}" reversible="false" '
        f'fast="{fast}">{side("Reactants", reactants)}{side("Products", products)}{law}</reaction>'
    )


def rule(kind, variable, formula):
    return f'<{kind}Rule variable="{variable}">{mathml(formula)}</{kind}Rule>'


def event(trigger, variable, value, extra="", initial="true", persistent="true", early="true"):
    assignment = listed("EventAssignments", f'<eventAssignment variable="{variable}">{mathml(value)}</eventAssignment>')
    trigger = f'<trigger initialValue="{initial}" persistent="{persistent}">{mathml(trigger)}</trigger>'
    return f'<event useValuesFromTriggerTime="{early}">{trigger}{extra}{assignment}</event>'


def document(head="", root="", size=2, dimensions=3, **parts):
    parts = {
        "Species": [species("A", 10), species("B", 0)],
        "Parameters": ['<parameter id="k" value="0.5" constant="false"/>'],
    } | parts
    space = f'<compartment id="c" size="{size}" spatialDimensions="{dimensions}" constant="false"/>'
    lists = "".join(listed(kind, *items) for kind, items in {"Compartments": [space], **parts}.items())
    return (
        f'<?xml version="1.0"?>{head}<sbml xmlns="http://www.sbml.org/sbml/level3/version1/core" '
        f'level="3" version="1" {root}><model>{lists}</model></sbml>'
    )


def assert_valid(text):
    checked = libsbml.readSBMLFromString(text)
    checked.checkConsistency()
    assert checked.getNumErrors(libsbml.LIBSBML_SEV_ERROR) == 0
    return checked


def in_roadrunner(text, until, ids):
    """The last values, from an independent simulator."""
    runner = pytest.importorskip("roadrunner").RoadRunner(text)
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-10, 1e-12
    return list(runner.simulate(0, until, 2, ids)[-1])
