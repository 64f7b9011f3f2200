"""What the usual names of columns say about them."""

import re

from fsbench.data.io.columns import Column, Table, key_of
from fsbench.data.labels import some, split_of
from fsbench.errors import InputError

_OF_ID = "(_?(id|ids|idx|index|name|no|nr|num|number))?"
# From the surest to the least sure.
IDS = (
    f"(id_)?(bag|set|jet|cloud|mol|molecule|scan|slide){_OF_ID}",
    f"(id_)?(sample|event|image|object|shape|graph|specimen|case|file){_OF_ID}",
    "id",
    f"(id_)?(patient|subject|donor|participant|group){_OF_ID}",
)
LABELS = (
    "(bag|set|jet|sample|slide|patient)_?(label|class|target)",
    "labels?|class|targets?|(class|label)_?(label|name|id)",
    "y|category|outcome|response|diagnosis|is_signal(_new)?",
)
_METADATA = (
    "(site|cent(er|re)|hospital|clinic|lab|batch|plate|run|session|visit|scanner|device|source|cohort|study"
    f"|fold|split|year|month|week|day|date|domain){_OF_ID}|.*_date|date_.*|datetime|timestamp"
)
_OTHER_ID = r"(.*_)?(id|idx|index|uuid|barcode)|(row|cell|point|instance)_?(id|no|nr|num|number)|row|no|nr"
_OTHER_LABEL = r"(.*_)?(labels?|class|target)(_.*)?"
_SPLITS = "split|set|subset|partition|part|usage|dataset|fold|phase"
_SPLIT_FLAGS = {"is_test": "test", "test": "test", "is_train": "train", "train": "train"}


def is_called(name: str, *patterns: str) -> bool:
    return bool(re.fullmatch("|".join(patterns), key_of(name)))


def is_usual_name(name: str) -> bool:
    return is_called(name, *IDS, *LABELS, _METADATA)


def names_metadata(name: str) -> bool:
    """Whether a column says where, when or from whom a set was taken."""
    return is_called(name, *IDS, _METADATA)


def names_an_id(name: str) -> bool:
    return is_called(name, _OTHER_ID, IDS[0])


def names_a_label(name: str) -> bool:
    return is_called(name, _OTHER_LABEL)


def only(columns: list[Column], role: str, table: Table) -> Column:
    """The one column that fits a role."""
    if len(columns) > 1:
        names = [column.name for column in columns]
        raise InputError(
            f"{table.where}: {some(names)} could each be the {role}. "
            f"Choose one, as in --set columns=[{role}={names[0]}]."
        )
    return columns[0]


def split_column(table: Table) -> Column | None:
    """The column whose name and values are those of a split."""
    for column in table.columns:
        if key_of(column.name) in _SPLIT_FLAGS and set(column.numbers.tolist()) <= {0, 1}:
            return column
        if is_called(column.name, _SPLITS) and column.is_text:
            words = [split_of([text]) for text in column.coded.texts]
            if all(words) or (any(words) and key_of(column.name) == "split"):
                return column
    return None


def splits_of(texts: list[str], name: str, where: object) -> list[str | None]:
    """'train', 'validation' or 'test' for each value of the column `name`."""
    meanings = {text: split_of([text]) for text in set(texts)}
    if flag := _SPLIT_FLAGS.get(key_of(name)):
        other = "train" if flag == "test" else "test"
        by_value = {"1": flag, "1.0": flag, "true": flag, "0": other, "0.0": other, "false": other}
        meanings = {text: meaning or by_value.get(text.lower()) for text, meaning in meanings.items()}
    if odd := sorted(text for text, meaning in meanings.items() if meaning is None):
        raise InputError(
            f"{where}: the split {some([name])} has the value {some(odd)}. Use 'train', 'validation' and "
            "'test', or call the column is_test and use true and false."
        )
    return [meanings[text] for text in texts]
