"""The library's messages name the command's flags. This puts `sweep`'s arguments in their place."""

import re

ARGUMENTS = {
    "-o": "output",
    "--from": "table",
    "--type": "types",
    **{
        f"--{name.replace('_', '-')}": name
        for name in """
            vary samples method seed select where grad on_error stats quantiles sensitivity top
            bottom by plot delimiter decimal encoding header_row data_row names keep_empty_rows
            date_order solve correlate intervals group_by pareto second_order importance render
            solution format no_formula_guard shard resume checkpoint sheet
            lookup exec collect jobs timeout chart x y series levels log
        """.split()
    },
}
"""The argument of `sweep` for each flag that has one."""

# Flags that come with a value, and advice that has another form in Python.
_PHRASES = {
    r"\S+=VALUE, --vary \S+=SPEC or": "`fixed`, `vary` or",
    r"the table comes from a pipe: give --from a file": "`table` is not a file",
    r"--vary '([^'=]+)=([^']*)' --samples (\w+)": r"vary={'\1': '\2'}, samples=\3",
    r"--vary '([^'=]+)=([^']*)'": r"vary={'\1': '\2'}",
    r"^(error: )?--vary ([^=:]+)=(.*?): ": r"\1vary={'\2': '\3'}: ",
    r"^(error: )?--vary ([^=:]+): ": r"\1vary['\2']: ",
    r"--type ([^=\n]+)=(int|float|string)\b": r"types={'\1': '\2'}",
    r"--(chart|log) (contour|heatmap|cdf|x)\b": r"\1='\2'",
    r"--render '([^']*)'": r"render='\1'",
    r"--x a --y b --series value": "x='a', y='b', series='value'",
    r"--([xy]) NAME": r"--\1",
    r"--on-error missing": "on_error='missing'",
    r"--(method|decimal) (lhs|comma|point)\b": r"\1='\2'",
    r"--date-order (dmy|mdy)\b": r"date_order='\1'",
    r"--samples (\d+)": r"samples=\1",
    r"--(header|data)-row (\d+)": r"\1_row=\2",
    r"--> --where:": "--> where:",
}
# A user's names, cells and paths stand in backticks or double quotes, or inside a longer word.
_QUOTED_OR_FLAG = re.compile(r"""`[^`]*`|"[^"]*"|(?<![^\s(])--?[a-z][a-z-]*(?![\w/]|\.\w)""")
# These end errors that arise in a running program but are the library's own.
_OWN_ADVICE = ("--type NAME=string", "--date-order mdy")
_SOURCE_LINE = re.compile(r"\s*\d*\s*\|")


def in_python_terms(message: str, verbatim: str = "") -> str:
    """Leaves the lines of source code alone, and `verbatim`, which a program may have thrown."""
    is_thrown = verbatim and not verbatim.endswith(_OWN_ADVICE)
    parts = message.split(verbatim) if is_thrown else [message]
    return verbatim.join("\n".join(map(_line, part.split("\n"))) for part in parts)


def _line(line: str) -> str:
    if _SOURCE_LINE.match(line):
        return line
    for phrase, replacement in _PHRASES.items():
        line = re.sub(phrase, replacement, line)
    return _QUOTED_OR_FLAG.sub(_argument, line)


def _argument(found: re.Match[str]) -> str:
    return f"`{ARGUMENTS[found[0]]}`" if found[0] in ARGUMENTS else found[0]
