"""The ``predict`` command: a saved model on a file, a block of rows at a time."""

import sys
from argparse import Namespace
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

import polars as pl

import fastgms as gms
from fastgms.cli.options import table_of
from fastgms.errors import refusal, warn
from fastgms.files.ahead import ahead
from fastgms.files.axes import in_zone
from fastgms.files.loading import columns_of, local_dates, sound_blocks
from fastgms.files.table import FileTable
from fastgms.files.writing import write_csv, write_rows
from fastgms.notices import notice
from fastgms.numerics.arrays import Ints
from fastgms.regression.model import encodings_of, far_note, score, tally, unseen_note
from fastgms.tables.encoding import Encoding


def _kinds(used: Encoding) -> dict[str, str]:
    """How the reader is to take each column. Levels that are numbers are read exactly."""
    kinds = dict.fromkeys(used.inputs, "number") | dict.fromkeys(used.dates, "axis")
    kinds |= dict.fromkeys(used.texts, "text")
    for factor, levels in used.levels.items():
        name = used.formula.expression(factor).column if used.formula else factor
        if name and not any(isinstance(level, str) for level in levels):
            kinds[name] = "code"
    return kinds


def _words(used: Encoding) -> dict[str, set[str]]:
    """For each column, the text that the model knows: its levels, and what it is compared with."""
    words = defaultdict[str, set[str]](set)
    for factor in used.formula.used if used.formula else used.levels:
        one = used.formula.expression(factor) if used.formula else None
        known = (*used.levels.get(factor, ()), *(one.constants if one else ()))
        for name in one.inputs if one else [factor]:
            words[name] |= {word for word in known if isinstance(word, str)}
    return words


class _Scoring:
    """One pass over a table. It counts the rows that deserve a word."""

    def __init__(self, model: gms.LinearModel, table: FileTable, args: Namespace) -> None:
        self.model, self.table, self.args = model, table, args
        self.ids = table.find_all(args.id, "id")
        kinds = {name: kind for used in encodings_of(model) for name, kind in _kinds(used).items()}
        known = {name.casefold() for name in table.names}
        if absent := [name for name in kinds if name.casefold() not in known]:
            raise refusal("file.model_columns_absent", columns=absent)
        self.inputs = {table.find(name, "the model's"): name for name in kinds}
        if model.encoding is None:  # its columns go by position
            self.plain = [n for n in table.variables if n not in (*self.ids, *self.inputs)]
            if (count := len(self.plain)) != len(model.coef):
                raise refusal("file.model_without_names", count=count, expected=len(model.coef))
            self.inputs |= {name: name for name in self.plain}
        self.kinds = {name: kinds.get(own, "number") for name, own in self.inputs.items()}
        self.dates = local_dates(table, [n for n in self.inputs if self.kinds[n] == "axis"])
        # These columns are needed as they are written, and are converted here.
        texts = [name for name, kind in self.kinds.items() if kind == "text"]
        self.written = [*self.ids, *texts, *([] if self.inputs else table.names[:1])]
        self.words = defaultdict[str, set[str]](set)
        for name, known in (item for used in encodings_of(model) for item in _words(used).items()):
            self.words[name] |= known
        self.counts, self.unseen, self.far = Counter[str](), Counter[str](), Counter[str]()
        self.first_far: dict[str, int] = {}

    def parts(self) -> Iterator[list[tuple[str, Any]]]:
        """The ids and the predictions of each block."""
        model, args = self.model, self.args
        kinds = self.kinds | dict.fromkeys(self.written, "written")
        for frame, places in ahead(sound_blocks(self.table, kinds)):
            args.messages.terms.locate(places, self.table.has_lines)
            inputs = [
                self._input(frame[name], places).alias(own) for name, own in self.inputs.items()
            ]
            X: Any = pl.DataFrame(inputs) if inputs else frame
            absorb = None
            if model.encoding is None:
                X, absorb = (
                    columns_of(X, self.plain).to_numpy(),
                    X.drop(self.plain) if encodings_of(model) else None,
                )
            scores = score(model, X, args.unseen, args.missing, absorb)
            (levels, strange), (columns, far) = tally(scores.unseen), tally(scores.far)
            values = pl.Series(scores.values, nan_to_null=True)
            self.counts.update(
                rows=len(values), empty=values.null_count(), unseen=len(strange), far=len(far)
            )
            self.unseen.update(levels)
            self.far.update(columns)
            if far.size and not self.first_far:
                self.first_far = self.table.at(int(places[far[0]]))
            yield [
                *((name, self._id(frame[name])) for name in self.ids),
                ("predicted", values),
            ]
        if not self.counts["rows"]:
            raise refusal("file.no_rows")

    def _input(self, column: pl.Series, places: Ints) -> pl.Series:
        """A column of a block as the model takes it. Text that it knows is left as it is."""
        name = column.name
        if name in self.dates:
            return self.dates[name].slice(self.counts["rows"], len(places))
        if name not in self.written:
            return column
        converted = self.table.convert(column, self.kinds[name], places)
        if column.dtype != pl.String or converted.dtype != pl.String:
            return converted
        is_known = column.is_in(list(self.words[self.inputs[name]])).fill_null(False)
        return column.zip_with(is_known, converted)

    def _id(self, ids: pl.Series) -> pl.Series:
        """Ids in a type that CSV has. Times have their zone again."""
        if ids.name in self.table.zones:
            ids = in_zone(self.table, ids, self.table.zones[ids.name])
        if ids.name in self.table.zones or ids.dtype == pl.Duration:
            return ids.dt.to_string("iso:strict")
        if ids.dtype.is_nested() or ids.dtype == pl.Binary:
            raise refusal("file.column_type", column=ids.name, dtype=ids.dtype)
        return ids


def predict(args: Namespace) -> None:
    """Write a prediction for each row of a file, in its order."""
    model = gms.load(args.model_file)
    used = model.encoding and model.encoding.used_by(model.support)
    known = (words for one in encodings_of(model) for words in _words(one).values())
    args.not_na = [*args.not_na, *filter(None, set().union(*known))]  # such as NA
    args.unpivot = bool(args.unpivot)  # a row of the output is a row of the file
    with table_of(args, *(model.inputs or ()), *args.id) as table:
        scoring = _Scoring(model, table, args)
        if args.output:
            write_rows(args.output, scoring.parts())
        else:
            write_csv(sys.stdout.write, scoring.parts())
    counts = scoring.counts
    warn(unseen_note(scoring.unseen, counts["unseen"], args.unseen))
    warn(far_note(scoring.far, counts["far"], scoring.first_far))
    done = {"count": counts["rows"], "n_empty": counts["empty"] or None}
    response = used and used.formula and used.formula.response
    args.messages.tell(notice("file.rows_scored", response=response, **done))
