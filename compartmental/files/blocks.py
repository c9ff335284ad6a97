"""A vector or a matrix that lacks labels on one side or both, and has just the shape that is wanted."""

from collections.abc import Sequence

from compartmental.files.labels import Axis, counts_up, heads_row_numbers, key
from compartmental.files.sheet import Cell, Row, Sheet, is_number


def block_cells(sheet: Sheet, axes: Sequence[Axis]) -> list[Cell] | None:
    """In row-major order, or None if the table is no such block."""
    if len(axes) == 1:
        return _vector(sheet, axes[0])
    return _matrix(sheet, *axes) if len(axes) == 2 else None


def is_bare(sheet: Sheet) -> bool:
    return all(is_number(cell.text) for row in sheet.rows for cell in row)


def _margins(sheet: Sheet, height: int, width: int) -> tuple[Row, Row, list[Row]] | None:
    """The cells above a block of this shape, those left of it, and the block."""
    above, left = len(sheet.rows) - height, len(sheet.rows[0]) - width
    if above not in (0, 1) or left not in (0, 1):
        return None
    header = sheet.rows[0]
    if above and left and not header[-1].text:
        header = [header[-1], *header[:-1]]  # R leaves out the corner cell
    top, side = header[left:] if above else [], [row[0] for row in sheet.rows[above:]] if left else []
    return top, side, [row[left:] for row in sheet.rows[above:]]


def _numbers_rows(sheet: Sheet, top: Row, side: Row) -> bool:
    """Under a header of their own, such as `age`, numbers are labels."""
    header = sheet.rows[0]
    has_no_name = bool(top) and (heads_row_numbers(header[0]) or not header[-1].text)
    return counts_up(side) and (has_no_name or not is_number(side[0].text))


def _vector(sheet: Sheet, axis: Axis) -> list[Cell] | None:
    if found := _margins(sheet, len(axis), 1):
        top, side, block = found
        is_headed = not top or (key(top[0].text) != key(axis.name) and (bool(side) or not is_number(top[0].text)))
        if is_headed and (not side or _numbers_rows(sheet, top, side)):
            return [row[0] for row in block]
    if found := _margins(sheet, 1, len(axis)):
        top, side, block = found
        # Two rows of numbers may as well be labels and their values.
        is_numbered = counts_up(top) and (bool(side) or not is_number(top[0].text))
        if (not top or is_numbered) and (not side or _numbers_rows(sheet, top, side)):
            return block[0]
    return None


def _matrix(sheet: Sheet, down: Axis, across: Axis) -> list[Cell] | None:
    if not (found := _margins(sheet, len(down), len(across))):
        return None
    top, side, block = found
    rows, columns = _order(side, down), _order(top, across)
    if (side and not rows and not _numbers_rows(sheet, top, side)) or (top and not columns and not counts_up(top)):
        return None
    if top and not side and _is_row_labels(block, top, down):
        return None
    if not top and not side and any(down.knows(row[0]) and not is_number(row[0].text) for row in block):
        return None
    if not top and (not block[0][0].text or 2 * sum(is_number(cell.text) for cell in block[0]) < len(across)):
        return None  # it has a header, and too few rows
    if not top and len(across) > 2 and (counts_up(block[0]) or _order(block[0], across)):
        sheet.warn("this row looks like a header, and is read as numbers", block[0][0], "Label the rows and columns.")
    if down.name == across.name:  # a square matrix has one order for both sides
        if rows and columns and counts_up(side) and heads_row_numbers(sheet.rows[0][0]):
            rows = None
        rows, columns = rows or columns, columns or rows
    return [block[i][j] for i in rows or range(len(down)) for j in columns or range(len(across))]


def _is_row_labels(block: list[Row], top: Row, down: Axis) -> bool:
    """Whether the first column holds labels, so that a column of values is missing."""
    return not top[0].text or (len(down) > 2 and _order([row[0] for row in block], down) is not None)


def _order(cells: Row, axis: Axis) -> list[int] | None:
    """For each label, where it is among the cells, if they are just the labels."""
    if len(cells) != len(axis) or axis.found_in(cells) != len(axis):
        return None
    return sorted(range(len(cells)), key=lambda k: axis.position(cells[k].text) or 0)
