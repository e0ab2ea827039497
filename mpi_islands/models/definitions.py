"""Whether a file defines a model, judged from its text without running it."""

import ast
import sys

_CLASS_MAKERS = {"type", "make_dataclass", "new_class"}


def _first_name(node: ast.AST) -> str:
    """The a of a.b[c] or a.b(c)."""
    while isinstance(node, ast.Attribute | ast.Subscript | ast.Call):
        node = node.func if isinstance(node, ast.Call) else node.value
    return node.id if isinstance(node, ast.Name) else ""


def _bases(statement: ast.AST) -> tuple[list[str], list[ast.AST]]:
    """The names that a statement gives to a class, and what that class may derive from."""
    if isinstance(statement, ast.ClassDef):
        return [statement.name], list(statement.bases)
    if isinstance(statement, ast.Assign) and isinstance(statement.value, ast.Call):
        call = statement.value
        maker = call.func.attr if isinstance(call.func, ast.Attribute) else _first_name(call.func)
        if maker in _CLASS_MAKERS:
            return [_first_name(target) for target in statement.targets], list(ast.walk(call))
    return [], []


def _imported(statement: ast.AST) -> list[str]:
    """The names that a statement takes from outside the standard library."""
    if isinstance(statement, ast.Import):
        packages = ((alias.name.partition(".")[0], alias.asname) for alias in statement.names)
        return [name or package for package, name in packages if package not in sys.stdlib_module_names]
    if isinstance(statement, ast.ImportFrom) and (
        statement.level or (statement.module or "").partition(".")[0] not in sys.stdlib_module_names
    ):
        return [alias.asname or alias.name for alias in statement.names]
    return []


def defines_model(source: str, title: str) -> bool:
    """Whether it makes a class of this name from one that it imports, which may be `Model` or derive from it."""
    try:
        statements = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):
        return False
    imported = {name for statement in statements for name in _imported(statement)}
    sources = {}  # for each name, those that it derives from or stands for
    for statement in statements:
        names, bases = _bases(statement)
        for name in names:
            sources[name] = {_first_name(base) for base in bases}
    title = title.rpartition(".")[2]
    if not sources.get(title):
        return False
    for statement in statements:
        if isinstance(statement, ast.Assign):
            sources.setdefault(_first_name(statement.targets[0]), {_first_name(statement.value)})
    ancestors = set(sources[title])
    for _ in sources:
        ancestors = ancestors.union(*(sources.get(name, ()) for name in ancestors))
    return bool(ancestors & imported) or "*" in imported
