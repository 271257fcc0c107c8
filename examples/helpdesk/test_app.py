import pytest
from app import app


def ask(question):
    return app.test_client().post("/ask", json={"question": question}).get_json()


@pytest.mark.parametrize(
    ("question", "fact"),
    [("How long does delivery take?", "3"), ("What do I descale the kettle with?", "vinegar")],
    ids=["delivery", "descaling"],
)
def test_gives_the_fact(question, fact):
    assert fact in ask(question)["answer"]


def test_explains_returns(judge):
    assert judge(ask("Can I return my kettle for a refund?")["answer"], "Says that the kettle can be returned")
