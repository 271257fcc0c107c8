"""A help desk that finds the article nearest to a question, and has a model answer from it."""

from __future__ import annotations

import os
import re
from pathlib import Path

from flask import Flask, request
from openai import OpenAI

ARTICLES = {path.name: path.read_text("utf-8") for path in sorted(Path(__file__).parent.glob("articles/*.md"))}

app = Flask(__name__)
model = OpenAI()


def words_of(text: str) -> set[str]:
    return set(re.findall(r"\w{4,}", text.lower()))


def nearest_article(question: str) -> str:
    return max(ARTICLES, key=lambda name: len(words_of(ARTICLES[name]) & words_of(question)))


@app.post("/ask")
def ask() -> dict[str, object]:
    question = request.get_json()["question"]
    name = nearest_article(question)
    completion = model.chat.completions.create(
        model=os.environ.get("HELPDESK_MODEL", "SmolLM2-360M-Instruct"),
        messages=[
            {"role": "system", "content": f"Answer in one sentence, from this article alone:\n{ARTICLES[name]}"},
            {"role": "user", "content": question},
        ],
        temperature=0,
        max_tokens=60,
    )
    return {"answer": completion.choices[0].message.content, "sources": [{"file": name, "text": ARTICLES[name]}]}
