"""What a verdict takes for granted, and who repeats it."""

from support import analyze, said

import compartmental as cm


def test_a_loss_that_stops_only_at_zero_itself_is_not_proved_to_keep_the_sign():
    assert (
        analyze("compartment S = 100, V\nS -> V : 5 if S != 0 else 0").well_posed["non_negative"].status == "undecided"
    )


def test_provisos_reach_whatever_cites_a_verdict():
    result = analyze("compartment x = 0.1\nparameter b = 0.1, g = 0.2\nx' = b*(1 + sin(t)/2)*x*(1 - x) - g*x")
    kinds = {proviso["kind"] for proviso in result.to_dict()["disease_free"]["global"]["provisos"]}
    assert kinds == {"starts", "time"} and [proviso.kind for proviso in result.provisos] == ["time"]
    answer = said(result).partition("Model -----")[0]
    assert "For the frozen model it is proved" in answer and "for starts within x ≤ 1" in answer
    assert "frozen" in said(cm.bifurcation(result.model, "b", 0.1, 0.3, points=3))
