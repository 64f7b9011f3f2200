"""The setting `columns`: what the user says each column of a table of sets is."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from fsbench.data.io.text import quoted
from fsbench.data.roles import IDS, is_called, is_usual_name
from fsbench.errors import InputError

REMEDY = (
    "Name the columns of the id and the label, as in --set columns=[bag,label], "
    "or count them from 1, as in --set columns=[2,1]."
)
_ROLES = ("id", "label", "max", "split", "keep", "text")


@dataclass(frozen=True)
class Choice:
    """Columns by name or by position from 1.

    ids: together they name a set. label, split: as for each set.
    takes_max: a set's label is the largest of its rows.
    features: if there are any, no others are used. keep: features, whatever they look like.
    text: features whose values are names, even if they are numbers. left_out: no features.
    """

    ids: tuple[str, ...] = ()
    label: str | None = None
    takes_max: bool = False
    split: str | None = None
    features: tuple[str, ...] = ()
    keep: tuple[str, ...] = ()
    text: tuple[str, ...] = ()
    left_out: tuple[str, ...] = ()

    @classmethod
    def of(cls, columns: Sequence[object] | str | None) -> "Choice":
        """All names without a role are features so far: see `with_roles`."""
        entries = columns.split(",") if isinstance(columns, str) else columns or ()
        by_role: dict[str, list[str]] = {role: [] for role in (*_ROLES, "-", "")}
        for entry in (str(entry).strip() for entry in entries):
            role, _, name = (part.strip() for part in entry.partition("="))
            if role not in _ROLES or "=" not in entry:
                role, name = ("-", entry[1:]) if entry.startswith("-") else ("", entry)
            if not name or any(
                name in names for other, names in by_role.items() if "text" not in (role, other)
            ):
                raise InputError(f"columns: {quoted(entry)} is empty, or names a column twice. {REMEDY}")
            by_role[role].append(name)
        labels = by_role["label"] + by_role["max"]
        if len(labels) > 1 or len(by_role["split"]) > 1:
            raise InputError("columns: there can be only one label and one split. Leave the others out.")
        return cls(
            ids=tuple(by_role["id"]),
            label=next(iter(labels), None),
            takes_max=bool(by_role["max"]),
            split=next(iter(by_role["split"]), None),
            features=tuple(by_role[""]),
            keep=tuple(by_role["keep"]),
            text=tuple(by_role["text"]),
            left_out=tuple(by_role["-"]),
        )

    def with_roles(self, files_are_labelled: bool) -> "Choice":
        """A plain list begins with the id and the label, unless files and their folders stand for these."""
        plain = self.features
        if not plain or self.ids or self.label or (files_are_labelled and not is_called(plain[0], *IDS)):
            return self
        return replace(self, ids=plain[:1], label=next(iter(plain[1:]), None), features=plain[2:])

    def is_name(self, cell: str) -> bool:
        """Whether a cell shows that its row is a header."""
        return is_usual_name(cell) or cell.strip() in (*self.ids, self.label, *self.features)
