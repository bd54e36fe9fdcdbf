"""A doubt about a table, with the keys that would settle it."""

import json
import re
from typing import Any, Self, TypeAlias

Keys: TypeAlias = dict[str, Any]
Answers: TypeAlias = dict[str, Keys]
"""By what each one means, with the likeliest first."""


class Question(str):
    """It travels as any mistake's message does. `file` is empty if it is about a whole section."""

    answers: Answers
    file: str

    def __new__(cls, text: str, answers: Answers, file: str = "") -> Self:
        question = super().__new__(cls, text)
        question.answers, question.file = answers, file
        return question

    def __reduce__(self) -> tuple:
        return str, (str(self),)


def one_of(key: str, *values: str) -> Answers:
    return {f"If it is {value}": {key: value} for value in values}


def merged(keys: Keys, more: Keys) -> Keys:
    """Return both, where `more` wins. Tables such as `columns` are joined."""
    both = {k for k in more if isinstance(more[k], dict) and isinstance(keys.get(k), dict)}
    return keys | more | {key: keys[key] | more[key] for key in both}


def as_toml(keys: Keys, within: str = "") -> list[str]:
    lines = []
    for key, value in keys.items():
        name = within + (key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _written(key))
        is_table = isinstance(value, dict)
        lines += as_toml(value, f"{name}.") if is_table else [f"{name} = {_written(value)}"]
    return lines


def _written(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)
