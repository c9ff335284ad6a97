import math
from fractions import Fraction

import numpy as np
import pytest
import sympy
from sbml_files import assert_valid, document, event, in_roadrunner, libsbml, listed, mathml, reaction, rule, species
from support import EXAMPLES, SIR, example

import compartmental as cm
from compartmental.model.expressions import Element, Index, LoopVariable, symbol
from compartmental.model.records import Compartment, Domain, Flow, Parameter, Term


@pytest.fixture
def load(tmp_path):
    def read(text):
        (tmp_path / "model.xml").write_text(text, "utf-8")
        return cm.load(tmp_path / "model.xml")

    return read


DECAY = reaction("r", "k*A*c", [("A", 1)], [("B", 2.5)])
LOCAL = listed("LocalParameters", '<localParameter id="k" value="4"/>')
FIXED = 'hasOnlySubstanceUnits="false" boundaryCondition="true" constant="false"'
# Each has a closed form for one amount at time 2.
MODELS = {
    "stoichiometry": ({"Reactions": [DECAY]}, "B", 25 * (1 - math.exp(-1))),
    "volume": ({"Reactions": [reaction("r", "k*A", [("A", 1)])]}, "A", 10 * math.exp(-0.5)),
    "concentration": ({"Species": [species("A", 3, given="Concentration")]}, "A", 6),
    "local parameter": ({"Reactions": [reaction("r", "k", [], [("B", 1)], LOCAL), reaction("s", "k", [], [("B", 1)])]}, "B", 9),
    "function": ({"FunctionDefinitions": [f'<functionDefinition id="f">{mathml("lambda(A, k, A - k)")}</functionDefinition>'], "Reactions": [reaction("r", "f(k*8, 1)", [], [("B", 1)])]}, "B", 6),
    "boundary": ({"Species": [species("A", 10, FIXED), species("B", 0)], "Reactions": [DECAY]}, "A", 10),
    "assignment rule": ({"Rules": [rule("assignment", "B", "A + time")]}, "B", 14),
    "rate rule": ({"Rules": [rule("rate", "B", "piecewise(1, time < 0.5, 0)")]}, "B", 1),
    "growing volume": ({"Rules": [rule("rate", "c", "1"), rule("rate", "A", "0")]}, "A", 20),
    "initial assignment": ({"InitialAssignments": [f'<initialAssignment symbol="B">{mathml("A*k")}</initialAssignment>'], "Events": [event("time >= 1", "k", "9")]}, "B", 5),
    "rate of a reaction": ({"Species": [species("A", 10), species("B", 0), species("C", 0)], "Rules": [rule("assignment", "C", "r")], "Reactions": [DECAY]}, "C", 10 * math.exp(-1)),
    "event on a state": ({"Reactions": [DECAY], "Events": [event("A < 2.5", "k", "0")]}, "A", 5),
    "event at the start": ({"Events": [event("A > 1", "B", "4", initial="false")]}, "B", 8),
    "simultaneous events": ({"Events": [event("time >= 1", "A", "B"), event("time >= 1", "B", "A")]}, "B", 10),
    "reserved words": ({"Species": [species("t", 1), species("in", 0)], "Reactions": [reaction("r", "t*c*time", [], [("in", 1)])]}, "in", 2),
}  # fmt: skip


@pytest.mark.parametrize("kind", MODELS)
def test_import_and_the_spec_written_from_it(load, kind):
    parts, name, expected = MODELS[kind]
    model = load(document(**parts))
    for own in (model, cm.loads(cm.dumps(model))):
        assert cm.simulate(own, 2, points=3)[name][-1] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("parts", "named"),
    [
        ({"Events": [event("time > 1", "k", "0", f"<delay>{mathml('1')}</delay>")]}, "delay"),
        ({"Rules": [rule("rate", "B", "delay(A, 1)")]}, "delay"),
        ({"Rules": [f"<algebraicRule>{mathml('A - k')}</algebraicRule>"]}, "algebraic rule"),
        ({"Reactions": [reaction("r", "1", [("A", 1)], fast="true")]}, "fast reaction"),
        (
            {"root": 'xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true"'},
            "package `comp`",
        ),
        ({"head": '<!DOCTYPE sbml [<!ENTITY x SYSTEM "other.txt">]>'}, "DOCTYPE"),
        ({"Rules": [rule("rate", "B", "nowhere")]}, "`nowhere` is not defined"),
        ({"Rules": [rule("assignment", "B", "k"), rule("assignment", "k", "B")]}, "defined by one another"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(load, parts, named):
    with pytest.raises(cm.SpecError, match=named):
        load(document(**parts))


def test_level_two_with_equations_in_disguise(load):
    flows = [
        reaction("a", "1 - k*A*B - A/10", [], [("A", 1)]),
        reaction("b", "k*A*B", [], [("B", 1)]),
        reaction("d", "B", [("B", 1)]),
    ]
    level_two = libsbml.readSBMLFromString(document(size=1, Reactions=flows))
    assert level_two.setLevelAndVersion(2, 4, False)
    result = cm.analyze(load(libsbml.writeSBMLToString(level_two)))
    assert (result.infected, result.r0.value) == (["B"], 5)


def test_a_converted_spec_reads_as_one_written_by_hand(load):
    text = cm.dumps(
        load(
            document(size=1, Reactions=[reaction("r", "c*k*A", [("A", 1)], [("B", 1)])]).replace(
                'id="k"', 'id="k" name="decay rate"'
            )
        )
    )
    assert 'parameter k = 0.5 "decay rate"\n\nA -> B : k per capita\n' in text and " c " not in text


@pytest.mark.parametrize("name", EXAMPLES)
def test_export_is_valid_runs_in_roadrunner_and_comes_back(load, name):
    roadrunner = pytest.importorskip("roadrunner")
    model, until = example(name), 300 if name == "interventions" else 5
    text = cm.to_sbml(model)
    checked = assert_valid(text)
    ids = [own.getId() for own in checked.getModel().getListOfSpecies()]
    runner = roadrunner.RoadRunner(text)
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-11, 1e-13
    ours, theirs = cm.simulate(model, until, points=8, rtol=1e-11, atol=1e-13), runner.simulate(0, until, 8, ids)
    np.testing.assert_allclose(np.array([ours[own] for own in model.state_names]).T, theirs, rtol=1e-5, atol=1e-7)
    back = load(text)
    names = zip((*back.state_names, *back.parameter_names), (*model.state_names, *model.parameter_names), strict=False)
    renamed = {sympy.Symbol(new): sympy.Symbol(old) for new, old in names}
    assert model.indices or back.state_names == model.state_names
    assert all(
        sympy.expand(a.xreplace(renamed) - b) == 0
        for a, b in zip(back.equations.values(), model.equations.values(), strict=True)
    )


def test_a_compartment_of_dimension_zero_keeps_its_size(load):
    text = document(dimensions=0, Reactions=[reaction("r", "k*A", [("A", 1)])])
    assert cm.simulate(load(text), 2)["A"][-1] == pytest.approx(10 * math.exp(-0.5))
    assert in_roadrunner(text, 2, ["A"]) == pytest.approx([10 * math.exp(-0.5)])


LAYOUT = 'xmlns:layout="http://www.sbml.org/sbml/level3/version1/layout/version1"'
DRAWINGS = [
    f'<layout:listOfLayouts {LAYOUT}>\n<layout:layout layout:id="é"><layout:dimensions/></layout:layout>\n</layout:listOfLayouts>',
    f"<layout:listOfLayouts {LAYOUT}\n\n/>",
    "<listOfLayouts>\n<layout/>\n</listOfLayouts>",
]


@pytest.mark.parametrize("drawing", DRAWINGS, ids=["whole", "empty", "no namespace"])
@pytest.mark.parametrize("before", ["<model", "<listOfSpecies", "<species ", "</model", "</sbml"])
@pytest.mark.parametrize("level", [2, 3])
def test_a_layout_is_ignored_wherever_it_is(load, level, before, drawing):
    read = libsbml.readSBMLFromString(document(Reactions=[reaction("r", "k*A*c", [("A", 1)])]))
    assert level == 3 or read.setLevelAndVersion(2, 4, False)
    text = libsbml.writeSBMLToString(read).replace(before, drawing * 2 + before, 1)
    model = load(text)
    assert cm.simulate(model, 2)["A"][-1] == pytest.approx(10 * math.exp(-1))
    assert model.flows[0].span.line == text[: text.index("<reaction ")].count("\n") + 1


def test_a_name_that_no_id_can_spell_is_kept_and_reported(cli, tmp_path):
    spec = 'model cases\ncompartment S = 1\nparameter β = 2 "a < b & c", beta = 3\nS -> : β*beta per capita\noutput cases = 2*S'
    (tmp_path / "in.cmp").write_text(spec, "utf-8")
    status, _, said = cli("convert", "in.cmp", "out.xml")
    written = assert_valid((tmp_path / "out.xml").read_text("utf-8"))
    assert status == 0 and "`β` is `beta_`" in said and "`beta` is" not in said
    assert written.getModel().getParameter("beta_").getName() == "β"
    back = cm.load(tmp_path / "out.xml")
    assert back.parameter_names == ("β", "beta") and back.parameters[0].description == "a < b & c"
    assert "SBML ids" not in cli("convert", "example:sir", "sir.xml")[2]


def test_any_labels_give_valid_and_distinct_ids():
    labels = ("[0,5)", "(0,5]", "[5,10)", "Korea, South", "0_5", "<&>", "é", "x" * 60 + "a", "x" * 60 + "b")
    index = Index("g", labels)
    a, b = LoopVariable("a", index), LoopVariable("b", index)
    contacts = Parameter("C", tuple(map(Fraction, range(81))), axes=(index, index))
    people = Compartment("S", (sympy.S.Zero,) * 9, axes=(index,))
    flow = Flow((), (Term(Element(symbol("S"), a)),), Element(symbol("C"), a, b), Domain((a, b)))
    text = cm.to_sbml(cm.Model(compartments=(people,), parameters=(contacts,), flows=(flow,)))
    written = assert_valid(text)
    ids = {own.getName(): own.getId() for own in written.getModel().getListOfSpecies()}
    assert tuple(ids) == people.elements and ids["S[[5,10)]"] == "S_5_10"
    assert in_roadrunner(text, 1, list(ids.values())) == pytest.approx([81 * row + 36 for row in range(9)])


def test_outputs_per_interval_are_left_out_with_a_warning(cli, tmp_path):
    (tmp_path / "in.cmp").write_text(SIR + "output daily = 2*per_interval(I)\noutput total = cumulative(I)")
    status, _, said = cli("convert", "in.cmp", "out.xml")
    assert status == 0 and "no place for outputs with `per_interval` (`daily`)" in said
    assert [output.name for output in cm.load(tmp_path / "out.xml").outputs] == ["total"]
