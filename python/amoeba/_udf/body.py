"""What a simple function of one argument computes, read from its source, as the advisor's `Term`.

It must give None for None, or fail. Python's integers have the type `unbounded`.
"""

import ast
import inspect
from contextlib import suppress
from types import CodeType, FunctionType
from typing import Any

Term = dict[str, Any]

_MAX_NODES = 30
_INTEGERS = ("byte", "short", "integer", "long")
_OPERATORS = {
    ast.Add: "Add",
    ast.Sub: "Subtract",
    ast.Mult: "Multiply",
    ast.FloorDiv: "FloorDivide",
    ast.RShift: "ShiftRight",
    ast.USub: "UnaryMinus",
    ast.Invert: "BitwiseNot",
}


class _NotUnderstood(Exception):
    pass


def bodies_of(function: object, return_type: str) -> dict[str, Term]:
    """By the type of its argument, for each with which the function is understood."""
    if not isinstance(function, FunctionType) or not (definition := _definition(function)):
        return {}
    bodies = {}
    for argument in ("string", "unbounded"):
        with suppress(_NotUnderstood):
            term = _Reader(function, definition, argument).result()
            if term["type"] == "unbounded" and return_type in _INTEGERS:
                # What Spark makes of a number that does not fit is nothing to rely on.
                term = _call("Cast", return_type, term, mode="try")
            bodies[argument] = term
    return bodies


def _definition(function: FunctionType) -> ast.Lambda | ast.FunctionDef | None:
    """The one that compiles to its code. Its file may have changed, or its line have two."""
    code = function.__code__
    try:
        tree = ast.parse("".join(inspect.findsource(function)[0]))
    except (OSError, SyntaxError):
        return None
    for node in ast.walk(tree):
        if isinstance(node, ast.Lambda | ast.FunctionDef):
            first = min(one.lineno for one in [node, *getattr(node, "decorator_list", [])])
            if first == code.co_firstlineno and _compiles_to(node, code):
                return node
    return None


def _compiles_to(node: ast.Lambda | ast.FunctionDef, code: CodeType) -> bool:
    # Inside a function that has its free variables, so that it loads them as it did.
    outer = f"def outer({', '.join(code.co_freevars)}):\n    pass"
    module: Any = ast.parse(outer)
    module.body[0].body = [ast.Expr(node) if isinstance(node, ast.Lambda) else node]
    compiled = compile(ast.fix_missing_locations(module), "", "exec", dont_inherit=True)
    inner = [one for one in compiled.co_consts[0].co_consts if isinstance(one, CodeType)]
    facts = ("co_code", "co_consts", "co_names", "co_varnames", "co_freevars")
    return any(all(getattr(one, f) == getattr(code, f) for f in facts) for one in inner)


def _call(name: str, kind: str, *arguments: Term, mode: str = "legacy") -> Term:
    return {"type": kind, "call": {"name": name, "mode": mode, "args": list(arguments)}}


def _literal(value: object) -> Term:
    if type(value) is int and abs(value) < 1 << 100:
        return {"type": "unbounded", "literal": str(value)}
    if type(value) is str and not any(0xD800 <= ord(letter) < 0xE000 for letter in value):
        return {"type": "string", "literal": "'" + value}
    raise _NotUnderstood


class _Reader:
    def __init__(self, function: FunctionType, node: ast.Lambda | ast.FunctionDef, kind: str):
        code = function.__code__
        size = sum(isinstance(part, ast.expr) for part in ast.walk(node))
        if code.co_argcount != 1 or code.co_kwonlyargcount or size > _MAX_NODES:
            raise _NotUnderstood
        self._argument = code.co_varnames[0]
        self._locals: dict[str, Term] = {self._argument: {"type": kind, "key": 0}}
        # A module that executors import for themselves may give its globals other values there.
        self._outer = dict(function.__globals__ if function.__module__ == "__main__" else {})
        self._outer |= inspect.getclosurevars(function).nonlocals
        self._shadows_str = "str" in function.__globals__ or "str" in code.co_freevars
        self._body = [ast.Return(node.body)] if isinstance(node, ast.Lambda) else node.body
        self._may_be_none = True

    def result(self) -> Term:
        for statement in self._body:
            match statement:
                case ast.Expr(ast.Constant(str())):
                    pass
                case ast.If(test, [ast.Return(None | ast.Constant(None))], []) if self._is_none(
                    test
                ):
                    self._may_be_none = False
                case ast.Assign([ast.Name(name)], value) if name not in (*self._locals, "str"):
                    self._locals[name] = self._term(value)
                case ast.Return(ast.IfExp(test, ast.Constant(None), value)) if self._is_none(test):
                    return self._guarded(value)
                case ast.Return(ast.IfExp(test, value, ast.Constant(None))) if self._is_none(
                    test, ast.IsNot
                ):
                    return self._guarded(value)
                case ast.Return(ast.expr() as value):
                    return self._term(value)
                case _:
                    break
        raise _NotUnderstood

    def _is_none(self, test: ast.expr, operator: type = ast.Is) -> bool:
        match test:
            case ast.Compare(ast.Name(self._argument), [found], [ast.Constant(None)]):
                return isinstance(found, operator)
        return False

    def _guarded(self, value: ast.expr) -> Term:
        self._may_be_none = False
        return self._term(value)

    def _term(self, node: ast.expr) -> Term:
        match node:
            case ast.Constant(value):
                return _literal(value)
            case ast.UnaryOp(ast.USub(), ast.Constant(int() as value)):
                return _literal(-value)
            case ast.Name(name):
                return self._locals.get(name) or _literal(self._outer.get(name))
            case ast.UnaryOp(operator, operand):
                return self._operation(operator, self._term(operand))
            case ast.BinOp(left, operator, right):
                return self._operation(operator, self._term(left), self._term(right))
            case ast.Subscript(value, ast.Slice(None | ast.Constant(0), ast.expr() as end, None)):
                return self._of_text("Substring", value, _literal(1), self._term(end))
            case ast.Subscript(
                value, ast.Slice(None, None, ast.UnaryOp(ast.USub(), ast.Constant(1)))
            ):
                return self._of_text("Reverse", value)
            case ast.Call(ast.Name("str"), [value], []) if not self._shadows_str:
                return self._spelled(value)
            case ast.JoinedStr(parts):
                return _call("Concat", "string", *map(self._term, parts))
            case ast.FormattedValue(value, -1, None):
                return self._spelled(value)
        raise _NotUnderstood

    def _operation(self, operator: ast.AST, *operands: Term) -> Term:
        kinds = {operand["type"] for operand in operands}
        if kinds == {"string"} and isinstance(operator, ast.Add):
            return _call("Concat", "string", *operands)
        if kinds == {"unbounded"} and type(operator) in _OPERATORS:
            return _call(_OPERATORS[type(operator)], "unbounded", *operands)
        raise _NotUnderstood

    def _of_text(self, name: str, text: ast.expr, *more: Term) -> Term:
        term = self._term(text)
        if term["type"] != "string":
            raise _NotUnderstood
        return _call(name, "string", term, *more)

    def _spelled(self, value: ast.expr) -> Term:
        term = self._term(value)
        # None would be spelled as the string "None" is.
        if self._may_be_none and "key" in term:
            raise _NotUnderstood
        return term if term["type"] == "string" else _call("Cast", "string", term)
