"""The API reference is made from the docstrings, so they must leave nothing out."""

import ast
import inspect
import re
from itertools import pairwise

import pytest

import rtpod


def lacking(function, text):
    names = [name for name in inspect.signature(function).parameters if name != "self"]
    return [name for name in names if not re.search(rf"^    {name}: ", text, re.MULTILINE)]


@pytest.mark.parametrize("name", rtpod.__all__)
def test_every_argument_field_and_method_is_described(name):
    value = getattr(rtpod, name)
    if not inspect.isclass(value):
        assert lacking(value, inspect.getdoc(value)) == []
        return
    (node,) = ast.parse(inspect.getsource(value)).body
    assert ast.get_docstring(node)
    for member, following in pairwise([*node.body, None]):
        if isinstance(member, ast.AnnAssign) and member.target.id != "_":
            assert isinstance(following, ast.Expr), member.target.id
        elif isinstance(member, ast.FunctionDef) and member.name == "__init__":
            assert lacking(value, inspect.getdoc(value)) == []
        elif isinstance(member, ast.FunctionDef) and not member.name.startswith("_"):
            method, text = getattr(value, member.name), ast.get_docstring(member)
            assert text and (isinstance(method, property) or not lacking(method, text)), member.name
