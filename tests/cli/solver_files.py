"""Writes matrices as solvers do. Each takes a dense matrix, and labels as (node, direction)."""

import struct

import h5py
import numpy as np
import scipy.sparse as sparse


def entries(matrix, triangle=np.asarray):
    """By columns, counted from 0."""
    columns, rows = np.nonzero(triangle(matrix).T)
    return [(i, j, matrix[i, j]) for i, j in zip(rows, columns, strict=True)]


def numbered(matrix, triangle=np.asarray):
    return "".join(f"{i + 1} {j + 1} {value: .15e}\n" for i, j, value in entries(matrix, triangle))


def abaqus_labelled(matrix, labels, triangle=np.tril):
    return "".join(
        "{},{}, {},{}, {: .15e}\n".format(*labels[i], *labels[j], value)
        for i, j, value in entries(matrix, triangle)
    )


def calculix_labels(labels):
    return "".join(f"{node}.{direction}\n" for node, direction in labels)


def ansys_mapping(labels):
    words = ["UX", "UY", "UZ", "ROTX", "ROTY", "ROTZ"]
    return "    Matrix Eqn          Node    DOF\n" + "".join(
        f"{row:14}{node:14}    {words[direction - 1]:4}\n"
        for row, (node, direction) in enumerate(labels, 1)
    )


def ansys_matrix(matrix):
    lower = sparse.csc_array(np.tril(matrix))
    n, count = len(matrix), lower.nnz
    lines = [
        "Stiffness matrix from ANSYS FULL file dumped into Harwell-Boeing format",
        f"{n + 1 + 2 * count:14}{n + 1:14}{count:14}{count:14}{0:14}",
        f"RSA{n:25}{n:14}{count:14}{0:14}",
        f"{'(I14)':16}{'(I14)':16}{'(d25.15)':20}{'(d25.15)':20}",
        *(f"{index + 1:14}" for index in [*lower.indptr, *lower.indices]),
        *(f"{value:25.15E}".replace("E", "D") for value in lower.data),
    ]
    return "\n".join(lines) + "\n"


def card(fields, style):
    """A DMIG entry, in small, large or free fields."""
    count = 4 if style == "large" else 8
    lines = []
    for at in range(0, len(fields), count):
        if style == "free":
            lines.append(",".join(["" if at else "DMIG", *map(str, fields[at : at + count])]))
        else:
            first = (("DMIG*", "*") if style == "large" else ("DMIG", "+"))[at > 0]
            width = 64 // count
            lines.append(f"{first:8}" + "".join(f"{f:>{width}}" for f in fields[at : at + count]))
    return "\n".join(lines) + "\n"


def dmig(name, matrix, labels, style="large", form=6):
    text = card([name, 0, form, 2, 0, "", "", matrix.shape[1] if form == 9 else ""], style)
    for j, column in enumerate((np.triu(matrix) if form == 6 else matrix).T):
        fields = [name, *((j + 1, 0) if form == 9 else labels[j]), ""]
        for i in np.flatnonzero(column):
            fields += [*labels[i], float(column[i]), ""]
        if column.any():
            text += card(fields, style)
    return text


def strings(column):
    """The first row, from 1, and the values of each stretch without zeros."""
    rows = np.flatnonzero(column)
    stretches = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
    return [(stretch[0] + 1, column[stretch]) for stretch in stretches]


def output4_columns(matrix, layout, words_per_value):
    """For each column its three integers, and its parts: some integers, and then values."""
    for j, column in enumerate(matrix.T, 1):
        if not column.any():
            continue
        if layout == "dense":
            first, *_, last = np.flatnonzero(column).repeat(2)
            parts = [([], column[first : last + 1])]
        else:
            first, parts = -1, []
            for row, values in strings(column):
                length = words_per_value * len(values) + 1
                parts.append(
                    ([length, row] if layout == "bigmat" else [row + 65536 * length], values)
                )
        words = sum(len(lead) + words_per_value * len(values) for lead, values in parts)
        yield [j, first + 1, words], parts
    yield [matrix.shape[1] + 1, 1, words_per_value], [([], [1.0])]


def output4_header(matrix, layout, double):
    rows, columns = matrix.shape
    return [columns, -rows if layout == "bigmat" else rows, 6 if rows == columns else 2, 1 + double]


def output4_binary(name, matrix, layout="dense", order="<", double=True, word=4):
    integer, real = "q" if word == 8 else "i", "d" if double or word == 8 else "f"

    def packed(code, numbers):
        return struct.pack(f"{order}{len(numbers)}{code}", *numbers)

    records = [
        packed(integer, output4_header(matrix, layout, double)) + name.ljust(2 * word).encode()
    ]
    for start, parts in output4_columns(matrix, layout, struct.calcsize(real) // word):
        body = b"".join(packed(integer, lead) + packed(real, values) for lead, values in parts)
        records.append(packed(integer, start) + body)
    return b"".join(packed("i", [len(r)]) + r + packed("i", [len(r)]) for r in records)


def output4_text(name, matrix, layout="dense"):
    def integers(numbers):
        return "".join(f"{number:8}" for number in numbers)

    lines = [integers(output4_header(matrix, layout, True)) + f"{name:8}1P,3E23.16"]
    for start, parts in output4_columns(matrix, layout, 1 if layout == "dense" else 2):
        lines.append(integers(start))
        for lead, values in parts:
            lines += [integers(lead)] if lead else []
            for at in range(0, len(values), 3):
                lines.append("".join(f"{value:23.16E}" for value in values[at : at + 3]))
    return "\n".join(lines) + "\n"


def petsc(array, integer=">i4", dense=False):
    if array.ndim == 1:
        integers, values = [1211214, len(array)], array
    elif dense:
        integers, values = [1211216, *array.shape, -1], array.ravel()
    else:
        rows = sparse.csr_array(array)
        integers = [1211216, *array.shape, rows.nnz, *np.diff(rows.indptr), *rows.indices]
        values = rows.data
    return np.array(integers, integer).tobytes() + values.astype(">f8").tobytes()


def matlab73(path, **variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            if sparse.issparse(value):
                node, columns = file.create_group(name), sparse.csc_array(value)
                node["data"] = columns.data
                node["ir"] = columns.indices.astype("u8")
                node["jc"] = columns.indptr.astype("u8")
                node.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
            else:
                node = file.create_dataset(name, data=np.atleast_2d(value).T, compression="gzip")
            node.attrs["MATLAB_class"] = np.bytes_("double")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
