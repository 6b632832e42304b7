"""The import's messages name its flags. Here each flag is a field, and a message is put in terms of those."""

import re
import shlex
from collections.abc import Iterable
from dataclasses import dataclass

from werkzeug.datastructures import MultiDict

from sched_io.files.layouts import LAYOUTS
from sched_io.files.options import ReadOptions
from sched_io.report.lettering import counted
from sched_run.results import Finding


@dataclass(frozen=True)
class Field:
    """One flag."""

    label: str
    hint: str = ""
    choices: tuple[str, ...] = ()
    kind: str = "text"  #: or ``lines`` for a flag that may be repeated, or ``switch``


_TABLE_NAMES = tuple(sorted({layout.name for layout in LAYOUTS.values()}))
FIELDS = {
    "date_order": Field("Date order", "In 03/04/2026, dmy has the day first.", ("dmy", "mdy", "ymd")),
    "decimal": Field("Decimal mark", "With a comma, 1,050 is just over one.", ("point", "comma")),
    "table": Field("Table", "What the file holds.", _TABLE_NAMES),
    "sheet": Field("Sheet", "The one sheet of a workbook to read."),
    "encoding": Field("Encoding", "Of a CSV file, such as gbk or cp1252."),
    "column": Field("Column", "What a column is, one a line: Dip=level_m3", kind="lines"),
    "unit": Field("Unit", "A column's unit or time zone, one a line: Stock=1000 bbl", kind="lines"),
    "ignore": Field("Ignore", "Columns or titles to pass over, one a line.", kind="lines"),
    "keep": Field("Keep", "Statuses whose rows count, one a line.", kind="lines"),
    "skip": Field("Skip", "Statuses whose rows do not, one a line.", kind="lines"),
    "forget": Field("Forget", "Drop what was said of these headers before.", kind="switch"),
    "restart": Field("Restart", "Let an export of the running line be its new start.", kind="switch"),
}
_OTHERS = {"merge": "Merge", "replace_windows": "Merge, replacing windows", "line": "Name of the line"}
_NAMES = "|".join(name.replace("_", "-") for name in (*FIELDS, *_OTHERS))
_FLAG = re.compile(rf"(?<![\w'-])--({_NAMES})(?![\w-])")
#: A value as `option` quotes it for a shell. A bare one ends before a sentence's punctuation.
_VALUE = re.compile(r""" ((?:'[^']*'|"'")+|[\w@%+=:,./-]*[\w%=/])""")
_PLACEHOLDER = re.compile(r"\b(HEADER|COLUMN|UNIT|TABLE)\b")
_PHRASES = {
    "offtake export inputs --at start": "download it as a workbook, under Inputs",
    "import again with that --line, and take the new one out with offtake remove": "bring the file in on that line",
    "correct --line, or": "bring it in on that line, or",
    "give --merge": "choose --merge",
    "add --merge": "choose --merge",
    "check it with `offtake verify`": "it is no input",
}


def without_command(finding: Finding) -> str:
    """Its message, less the command that lists a table's rows."""
    return finding.message.partition(" To list and delete rows: offtake ")[0]


def said_in(values: MultiDict[str, str]) -> dict[str, str]:
    """The fields of a form that are filled in, with the remedy whose button was pressed."""
    said = {name: values.get(name, "").strip() for name in (*FIELDS, "mode", "name")}
    name, _, value = values.get("remedy", "").partition("=")
    if name in said:
        is_list = name in FIELDS and FIELDS[name].kind == "lines"
        said[name] = f"{said[name]}\n{value}".strip() if is_list else value
    return {name: text for name, text in said.items() if text}


def options_of(said: dict[str, str]) -> ReadOptions:
    """Raises an `InputError` that names the flag, as the command does."""

    def lines(name: str) -> tuple[str, ...]:
        return tuple(filter(None, map(str.strip, said.get(name, "").splitlines())))

    return ReadOptions(
        **{name: said.get(name) for name in ("encoding", "decimal", "date_order", "sheet", "table")},  # type: ignore[arg-type]
        **{name: lines(name) for name, field in FIELDS.items() if field.kind == "lines"},  # type: ignore[arg-type]
        forget="forget" in said,
    )


class Remedies:
    """Rewords messages, and gathers the fields that they name and the values that they suggest."""

    def __init__(self, said: dict[str, str]) -> None:
        self._said = said
        self.named: set[str] = set()
        self.buttons: dict[str, str] = {}  #: the label of each ``field=value``

    def reworded(self, messages: Iterable[str]) -> list[str]:
        """Each line of the messages once, with a field's label in the place of its flag."""
        alike: dict[str, list[str]] = {}
        for line in dict.fromkeys(line for message in messages for line in message.splitlines()):
            alike.setdefault(re.sub(r" row \d+:", ":", line), []).append(self._reworded(line))
        return [
            f"{first}. So it is in {counted(len(more), 'more row')}." if more else first
            for first, *more in alike.values()
        ]

    def _reworded(self, text: str) -> str:
        for phrase, ours in _PHRASES.items():
            text = text.replace(phrase, ours)
        done, is_recalled = "", "read as before" in text
        while flag := _FLAG.search(text):
            name, done, text = flag[1].replace("-", "_"), done + text[: flag.start()], text[flag.end() :]
            label, values = FIELDS[name].label if name in FIELDS else _OTHERS[name], []
            if name in FIELDS and (found := _VALUE.match(text)):
                [value] = shlex.split(found[1])
                if _is_value(name, value, quoted=found[1][0] == "'"):
                    label, text, values = f"{label}: {value}", text[found.end() :], [value]
            if name == "date_order" and values and (more := re.match(r"((, | or )[dmy]{3})+", text)):
                label, text, values = label + more[0], text[more.end() :], values + re.findall("[dmy]{3}", more[0])
            done += f"“{label}”"
            if not is_recalled:
                self._offer(name, values)
        return done + text

    def _offer(self, name: str, values: list[str]) -> None:
        self.named.add(name)
        for value in values:
            if not _PLACEHOLDER.search(value) and value not in self._said.get(name, "").splitlines():
                self.buttons[f"{name}={value}"] = f"{FIELDS[name].label}: {value}"


def _is_value(name: str, word: str, *, quoted: bool) -> bool:
    """Whether the word after a flag is its value, and not the rest of the sentence."""
    field = FIELDS[name]
    if field.choices:
        return word in field.choices or word == "TABLE"
    return field.kind == "lines" and (quoted or name != "column" or "=" in word)
