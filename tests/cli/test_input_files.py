"""Files that NumPy and SciPy write, and problem files as people save them."""

import gzip

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sparse

# Not symmetric, so that a transposed reading shows; exact in every type used below.
MATRIX = np.array([[0, 3, 0, -1], [-2, 0, 1, 0], [0, 0, -1, 2], [1, 0, -3, 0]], dtype=float)


def gzipped_market(file):
    with gzip.open(file, "wb") as packed:
        scipy.io.mmwrite(packed, sparse.coo_array(MATRIX))


def harwell_boeing(file):
    scipy.io.hb_write(file.name, sparse.csc_array(MATRIX))


WRITERS = {
    "market": lambda file: scipy.io.mmwrite(file, sparse.coo_array(MATRIX)),
    "market array": lambda file: scipy.io.mmwrite(file, MATRIX),
    "market gzip": gzipped_market,
    "harwell-boeing": harwell_boeing,
    "csr": lambda file: sparse.save_npz(file, sparse.csr_array(MATRIX)),
    "csc stored": lambda file: sparse.save_npz(file, sparse.csc_matrix(MATRIX), compressed=False),
    "coo": lambda file: sparse.save_npz(file, sparse.coo_array(MATRIX.astype(int))),
    "dia": lambda file: sparse.save_npz(file, sparse.dia_array(MATRIX)),
    "bsr": lambda file: sparse.save_npz(file, sparse.bsr_array(MATRIX, blocksize=(1, 2))),
    "npz": lambda file: np.savez(file, MATRIX),
    "npz by name": lambda file: np.savez_compressed(file, other=MATRIX.T, matrix=MATRIX),
    "npy": lambda file: np.save(file, MATRIX),
    "npy fortran": lambda file: np.save(file, np.asfortranarray(MATRIX, dtype=">f4")),
    "npy int8": lambda file: np.save(file, MATRIX.astype(np.int8)),
    "text": lambda file: np.savetxt(file, MATRIX),
}


def final_bytes(hbvm, problem, *settings):
    hbvm.run(problem, *settings)
    return (hbvm.folder / "out" / "final.csv").read_bytes()


@pytest.mark.parametrize("form", WRITERS)
def test_matrix_forms_agree(hbvm, form):
    hbvm.edit("structure.toml", '"structure"\nstiffness = "K.mtx"', '"linear"\nmatrix = "G"')
    hbvm.edit("structure.toml", "u =", "y =")
    with open(hbvm.folder / "G", "wb") as file:
        WRITERS[form](file)
    expected = final_bytes(hbvm, "structure.toml", f"model.matrix={MATRIX.tolist()}")
    assert final_bytes(hbvm, "structure.toml") == expected


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.eye(2) * 1j, "complex"),
        (np.array([[1, np.nan], [0, 1]]), "value 2 is nan"),
        (np.ones(2), "expected a matrix"),
        (np.array({"K": 1}), "save_npz"),
    ],
)
def test_unusable_array(hbvm, array, cause):
    np.save(hbvm.folder / "K.npy", array)
    message = hbvm("check", "structure.toml", "--set", "model.stiffness=K.npy", status=2).stderr
    assert "K.npy" in message
    assert cause in message


def test_field_must_lie_on_the_grid(hbvm):
    grid = "model.domain=[[0, 4], [0, 3]]", "model.cells=[4, 3]"
    x, y = np.meshgrid([1, 2, 3], [1, 2], indexing="ij")
    expected = final_bytes(hbvm, "wave.toml", *grid, "initial.u=x/8 + y/64")
    u = x / 8 + y / 64
    np.save(hbvm.folder / "u.npy", u)
    assert final_bytes(hbvm, "wave.toml", *grid, "initial.u={file='u.npy'}") == expected

    np.save(hbvm.folder / "u.npy", u.T)
    rows = np.column_stack([column.T.ravel() for column in (x, y, u)])
    np.savetxt(hbvm.folder / "u.csv", rows, delimiter=",", header="x,y,u")
    for file, cause in ("u.npy", "2 x 3 values"), ("u.csv", "row 2 has x = 2"):
        words = [f"--set={setting}" for setting in (*grid, f"initial.u={{file='{file}'}}")]
        assert cause in hbvm("check", "wave.toml", *words, status=2).stderr


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace("\n", "\r").encode("utf-16-be"),
        lambda text: ("# Größe\n" + text).encode("cp1252"),
        lambda text: text.replace(" = ", "\u00a0=\u00a0").replace("-", "\u2212").encode(),
        lambda text: text.replace("[time]\nend", "[Time]\nEND").replace("wave", "Wave").encode(),
        lambda text: (text.replace("20 *", "α *") + "[parameters]\nα = '2 * Ω'\nΩ = 10").encode(),
    ],
)
def test_problem_file_forms_agree(hbvm, save):
    (hbvm.folder / "saved.toml").write_bytes(save((hbvm.folder / "wave.toml").read_text()))
    expected = final_bytes(hbvm, "wave.toml", "time.end=0.5")
    assert final_bytes(hbvm, "saved.toml", "time.end=0.5") == expected


def test_paths_start_at_the_problem_file(hbvm):
    (hbvm.folder / "models").mkdir()
    text = (hbvm.folder / "structure.toml").read_text()
    hbvm.write("models/moved.toml", text.replace('"K.mtx"', r"'..\K.mtx'"))
    assert final_bytes(hbvm, "models/moved.toml") == final_bytes(hbvm, "structure.toml")
