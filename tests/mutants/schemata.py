"""Compiles many mutants into one build (mutant schemata), so that a sample needs few builds.

The body of each mutated function becomes a chain of branches: one for each mutant, then the original.
The environment variable MUTANTS lists the IDs of the mutants that are active.
"""

import itertools
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

CONDITION = ('{ static IS_ACTIVE: ::std::sync::LazyLock<bool> = ::std::sync::LazyLock::new(|| '
             '::std::env::var("MUTANTS").is_ok_and(|ids| ids.split(\',\').any(|id| id == "%d"))); *IS_ACTIVE }')


@dataclass(frozen=True)
class Mutant:
    """Spans are character offsets into the original file."""

    id: int
    name: str
    file: str
    span: tuple[int, int]
    replacement: str
    # Inside the function's braces. None if the branches could not share a type, or run at compile time.
    body_span: tuple[int, int] | None
    # The trait of a function that returns `impl Iterator`, whose branches have to be boxed.
    iterator_trait: str | None


def parse_mutant(mutant_id: int, row: dict[str, Any], project: Path) -> Mutant:
    """Converts one `row` of `cargo mutants --list --json`."""
    text = (project / row["file"]).read_text()
    line_offsets = [0, *itertools.accumulate(map(len, text.splitlines(keepends=True)))]

    def get_offsets(span: dict[str, dict[str, int]]) -> tuple[int, int]:
        start, end = (line_offsets[span[key]["line"] - 1] + span[key]["column"] - 1 for key in ("start", "end"))
        return start, end

    body_span, iterator_trait = None, None
    if function := row["function"]:
        start, end = get_offsets(function["span"])
        # rustfmt ends a signature, and no earlier line of it, with the brace.
        body_start = text.index("{\n", text.index("fn ", start)) + 1
        return_type = function["return_type"]
        if re.fullmatch(r"-> impl Iterator<[^+]*", return_type) and "return" not in text[body_start:end]:
            iterator_trait = return_type.removeprefix("-> impl ")
        if iterator_trait or not ("impl " in return_type or "const fn" in text[start:body_start]):
            body_span = (body_start, end - 1)
    return Mutant(mutant_id, row["name"], row["file"], get_offsets(row["span"]), row["replacement"],
                  body_span, iterator_trait)


def apply_mutant(text: str, mutant: Mutant, start: int = 0, end: int | None = None) -> str:
    """Returns `text[start:end]` with `mutant` applied."""
    return text[start:mutant.span[0]] + mutant.replacement + text[mutant.span[1]:end]


def instrument(text: str, mutants: list[Mutant]) -> tuple[str, dict[Mutant, range]]:
    """Returns `text` with a branch for each of `mutants`, and the line numbers of each branch."""
    output, offset, branch_lines = "", 0, {}
    for start, end in sorted({mutant.body_span for mutant in mutants if mutant.body_span}):
        group = [mutant for mutant in mutants if mutant.body_span == (start, end)]
        is_boxed = group[0].iterator_trait is not None
        template = "{ Box::new({%s}) }" if is_boxed else "{%s}"
        output += text[offset:start]
        output += f"\nlet result: Box<dyn {group[0].iterator_trait}> =\n" if is_boxed else "\n"
        for mutant in group:
            first_line = output.count("\n") + 1
            output += f"if {CONDITION % mutant.id} {template % apply_mutant(text, mutant, start, end)} else\n"
            branch_lines[mutant] = range(first_line, output.count("\n") + 1)
        output += template % text[start:end] + ("; result" if is_boxed else "")
        offset = end
    return output + text[offset:], branch_lines
