"""A structure from each solver's files moves exactly as it does from plain lists."""

import gzip
import itertools
import json
import zipfile

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sparse
import solver_files as write
from test_mpi import MPI_COMMAND, OnRanks

# Quarters, which every format and precision holds exactly. The labels are not in sorted order.
LABELS = [(7, 1), (7, 3), (112, 1), (112, 3), (30, 2), (30, 6), (4, 1)]
K = np.diag([9.0, 8, 7.5, 11, 6, 12, 10])
for place, coupling in {(1, 0): -1.25, (3, 0): 2, (4, 1): -0.5, (6, 2): 1.75, (6, 5): -3}.items():
    K[place] = K[place[::-1]] = coupling
M = np.diag([2.0, 1, 3, 1.5, 4, 2.5, 0])
M[0, 2] = M[2, 0] = 0.25
LOAD = np.array([0, 3, 0, -2.5, 0, 0, 0])
REVERSED = np.s_[::-1, ::-1]

PROBLEM = """\
[model]
kind = "structure"
{}
[time]
end = 1
step = 0.25
[method]
s = 3
"""


def problem(hbvm, **keys):
    """A string is a file, and a pair is a file and a name in it."""

    def toml(value):
        if isinstance(value, tuple):
            return '{{ file = "{}", name = "{}" }}'.format(*value)
        return json.dumps(
            value.tolist() if isinstance(value, np.ndarray) else value, ensure_ascii=False
        )

    keys = {"stiffness": K, "mass": M, "load": LOAD} | keys
    load = toml(keys.pop("load"))
    lines = [f"{key} = {toml(value)}" for key, value in keys.items()]
    lines.append(f'load = [{{ vector = {load}, amplitude = "t" }}]')
    hbvm.write("job.toml", PROBLEM.format("\n".join(lines)))
    return "job.toml"


def motion(hbvm, **keys):
    hbvm.run(problem(hbvm, **keys))
    return hbvm.state("u", "v")


def refusal(hbvm, **keys):
    result = hbvm("run", problem(hbvm, **keys), "--out", "refused", status=2)
    assert len(result.stderr.splitlines()) == 1
    return result.stderr


def save(hbvm, files):
    for name, content in files.items():
        (hbvm.folder / name).write_bytes(content.encode() if isinstance(content, str) else content)


def assert_same(found, expected):
    assert np.abs(expected).max() > 0.01
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-12)


def abaqus_numbered(hbvm):
    load = "** Assembled nodal loads\n*CLOAD, REAL\n2 3.0e+00\n4 -2.5e+00\n"
    save(hbvm, {"STIF1.mtx": write.numbered(K), "MASS1.mtx": write.numbered(M), "LOAD1.mtx": load})
    return {"stiffness": "STIF1.mtx", "mass": "MASS1.mtx", "load": "LOAD1.mtx"}


def abaqus_labelled(hbvm):
    files = {
        "STIF1.mtx": write.abaqus_labelled(K, LABELS).replace("\n", "\r\n"),
        "MASS1.mtx": write.abaqus_labelled(M[REVERSED], LABELS[::-1], np.triu),
        "LOAD1.mtx": "** Assembled nodal loads\n*CLOAD, REAL\n112,3, -2.5e+00\n7,3, 3.0e+00\n",
    }
    save(hbvm, files)
    return {"stiffness": "STIF1.mtx", "mass": "MASS1.mtx", "load": "LOAD1.mtx"}


def calculix(hbvm):
    files = {
        "job.sti.gz": gzip.compress(write.numbered(K, np.triu).encode()),
        "job.mas": write.numbered(M, np.triu) + "7 7  0.0000000000000e+00\n",
        "job.dof": write.calculix_labels(LABELS),
    }
    save(hbvm, files)
    return {"stiffness": "job.sti.gz", "mass": "job.mas"}


def ansys(hbvm):
    files = {"K.matrix": write.ansys_matrix(K), "M.matrix": write.ansys_matrix(M)}
    save(hbvm, files | {"K.mapping": write.ansys_mapping(LABELS)})
    return {"stiffness": "K.matrix", "mass": "M.matrix"}


def dmig(hbvm, style="large"):
    text = "$ a reduced model\nGRID           7              0.      0.      0.\n"
    text += write.dmig("KAAX", K, LABELS, style) + write.dmig("MAAX", M, LABELS, style, form=1)
    save(hbvm, {"job.pch": text + write.dmig("PAX", LOAD[:, None], LABELS, style, form=9)})
    names = {"stiffness": "kaax", "mass": "MAAX", "load": "pax"}
    return {key: ("job.pch", name) for key, name in names.items()}


def output4(hbvm, writer=write.output4_binary, **options):
    matrices = {"MXX": M, "KXX": K, "PX": LOAD[:, None]}
    parts = [writer(name, matrix, **options) for name, matrix in matrices.items()]
    save(hbvm, {"job.op4": parts[0] + parts[1] + parts[2]})
    names = {"stiffness": "kxx", "mass": "mxx", "load": "px"}
    return {key: ("job.op4", name) for key, name in names.items()}


def matlab5(hbvm, compressed=True):
    variables = {
        "note": "SI",
        "model": {"K": sparse.csc_array(K), "f": LOAD},
        "mass": M.astype("f4"),
    }
    scipy.io.savemat(hbvm.folder / "job.mat", variables, do_compression=compressed)
    return {"stiffness": ("job.mat", "model.K"), "mass": "job.mat", "load": ("job.mat", "model.f")}


def matlab73(hbvm):
    write.matlab73(hbvm.folder / "job.mat", K=sparse.csc_array(K), M=M, f=LOAD)
    save(hbvm, {"job.mat.gz": gzip.compress((hbvm.folder / "job.mat").read_bytes())})
    return {"stiffness": ("job.mat", "K"), "mass": ("job.mat.gz", "M"), "load": ("job.mat", "f")}


def petsc(hbvm, integer=">i4", triangle=np.asarray):
    system = write.petsc(triangle(K), integer) + write.petsc(LOAD, integer)
    save(hbvm, {"K.bin": system, "M.bin": write.petsc(M, integer, dense=True)})
    return {"stiffness": "K.bin", "mass": "M.bin", "load": "K.bin"}


LABELLED = [abaqus_labelled, calculix, ansys, dmig]
SOLVERS = [abaqus_numbered, *LABELLED, output4, matlab5, matlab73, petsc]
LAYOUTS = ["dense", "sparse", "bigmat"]
FORMS = {
    dmig: [{"style": "small"}, {"style": "free"}],
    matlab5: [{"compressed": False}],
    petsc: [{"integer": ">i8"}, {"triangle": np.triu}],
    output4: [{"writer": write.output4_text, "layout": layout} for layout in LAYOUTS]
    + [
        {"layout": layout, "order": order, "double": double, "word": word}
        for layout, order, double, word in itertools.product(LAYOUTS, "<>", [True, False], [4, 8])
    ],
}


@pytest.mark.parametrize("solver", SOLVERS)
def test_every_form_gives_the_same_motion(hbvm, solver):
    expected = motion(hbvm)
    for options in [{}, *FORMS.get(solver, [])]:
        assert_same(motion(hbvm, **solver(hbvm, **options)), expected)


@pytest.mark.parametrize("solver", LABELLED)
def test_labels_name_the_fixed_unknowns(hbvm, solver):
    assert_same(motion(hbvm, **solver(hbvm), fixed=["30.2", 1]), motion(hbvm, fixed=[5, 1]))


@pytest.mark.skipif(not MPI_COMMAND.exists(), reason="`make mpi` builds hbvm-mpi")
@pytest.mark.parametrize(
    "solver", [abaqus_numbered, abaqus_labelled, dmig, output4, matlab73, petsc]
)
def test_ranks_read_the_same(hbvm, solver):
    mpi = OnRanks(hbvm.folder)
    mpi.ranks = 3
    assert_same(motion(mpi, **solver(hbvm)), motion(hbvm))


def test_labels_from_the_problem(hbvm):
    expected = motion(hbvm, fixed=[5])
    save(hbvm, {"rows.mapping": write.ansys_mapping(LABELS), "held.txt": "30.2\n"})
    for labels in [
        write.calculix_labels(LABELS).split(),
        [[*label] for label in LABELS],
        "rows.mapping",
    ]:
        for fixed in ["30.2", "held.txt"]:
            assert_same(motion(hbvm, labels=labels, fixed=fixed), expected)

    # They also give the order of the rows, where the files have labels of their own.
    turned = motion(hbvm, **abaqus_labelled(hbvm), labels=[[*label] for label in LABELS[::-1]])
    assert_same(turned.reshape(2, -1)[:, ::-1].ravel(), motion(hbvm))


def test_a_mass_may_have_rows_without_stiffness(hbvm):
    loose = K.copy()
    loose[3, :] = loose[:, 3] = 0
    save(hbvm, {"K.pch": write.dmig("K", loose, LABELS), "M.pch": write.dmig("M", M, LABELS)})
    order = [0, 1, 2, 4, 5, 6, 3]
    found = motion(hbvm, stiffness="K.pch", mass="M.pch", load=LOAD[order])
    assert_same(found, motion(hbvm, stiffness=loose).reshape(2, -1)[:, order].ravel())


def test_lumped_masses(hbvm):
    masses = np.diag(M)
    expected = motion(hbvm, mass=np.diag(masses))
    np.save(hbvm.folder / "m.npy", masses)
    scipy.io.mmwrite(hbvm.folder / "m.mtx", masses[:, None])
    rows = "".join(f"{row};{mass}\n" for row, mass in enumerate(masses, 1)).replace(".", ",")
    files = {
        "m.csv": f"Storey;Mass (t)\n{rows}Total;14\n",
        "row.txt": " ".join(map(str, masses)),
        "m.bin": write.petsc(masses),
        "m.pch": write.dmig("M", masses[:, None], LABELS, form=9),
        "K.pch": write.dmig("K", K, LABELS),
    }
    save(hbvm, files)
    for mass in [masses, "m.npy", "m.mtx", "m.csv", "row.txt", "m.bin", "m.pch"]:
        assert_same(motion(hbvm, stiffness="K.pch", mass=mass), expected)

    # u'' + 4 u = t/2 from rest.
    for mass in [[2], [[2]]]:
        hbvm.run(problem(hbvm, stiffness=[[8]], mass=mass, load=[1]), "method.s=8")
        assert hbvm.state("u") == pytest.approx((1 - np.sin(2) / 2) / 8, abs=1e-13)


def test_full_width_characters_stay_in_a_path(hbvm):
    name = "剛性（１）\u00a0K.mtx"
    save(hbvm, {name: write.numbered(K), "剛性(1) K.mtx": write.numbered(2 * K)})
    expected = motion(hbvm)
    problem(hbvm, stiffness=name)
    hbvm.edit("job.toml", "end = 1", "end ＝ １ # it's a comment")
    hbvm.edit("job.toml", '"t"', '"１＊ｔ"')
    hbvm.run("job.toml")
    assert_same(hbvm.state("u", "v"), expected)


def test_files_that_do_not_fit_together_are_refused(hbvm):
    elsewhere = [(node + 1000, direction) for node, direction in LABELS]
    files = {
        "K.pch": write.dmig("K", K, LABELS),
        "other.pch": write.dmig("M", M, elsewhere),
        "load.mtx": "*CLOAD, REAL\n5,1, 1.0e+00\n",
        "short.sti": write.numbered(K[:5, :5], np.triu),
        "short.dof": write.calculix_labels(LABELS),
        "bad.sti": write.numbered(K),
        "bad.dof": "7.1\nseven\n",
    }
    save(hbvm, files)
    for keys, cause in [
        (
            {"stiffness": "K.pch", "mass": "other.pch"},
            "other.pch: none of its labels, such as 1007.1",
        ),
        ({"stiffness": "K.pch", "load": "load.mtx"}, "load.mtx: it has a row for 5.1"),
        ({"stiffness": "K.pch", "fixed": ["7.2"]}, "model.fixed[1]: node 7 has no direction 2"),
        ({"stiffness": "K.pch", "fixed": [7.1]}, "put a label in quotes"),
        ({"stiffness": "K.pch", "labels": ["7.1"]}, "7.3, which is not among model.labels"),
        ({"load": "load.mtx"}, "its rows have labels, but those of the matrices have none"),
        ({"fixed": ["7.1"]}, "is a label, but the matrices have none"),
        ({"labels": ["7.1"]}, "there are 1 labels for 7 unknowns"),
        ({"labels": [7.1]}, "model.labels[1]: expected a node and a direction in quotes"),
        ({"stiffness": "short.sti"}, "short.sti: the matrix has 5 rows, but short.dof lists 7"),
        ({"stiffness": "bad.sti"}, "bad.dof:2: expected a label"),
        ({"mass": "short.dof"}, "this file lists the labels of the rows"),
        ({"mass": [1, 2]}, "has 2 lumped masses for 7 unknowns"),
        ({"stiffness": [1, 2]}, "expected a matrix"),
        ({"stiffness": output4(hbvm)["stiffness"][0]}, "choose among 'MXX, KXX, PX'"),
    ]:
        assert cause in refusal(hbvm, **keys)


def test_matlab_files_are_refused_with_their_cause(hbvm):
    variables = {"z": 1j * K, "note": "SI", "none": np.zeros((0, 0)), "gap": K * np.nan}
    scipy.io.savemat(hbvm.folder / "odd.mat", variables)
    scipy.io.savemat(hbvm.folder / "old.mat", {"K": K}, format="4")
    with zipfile.ZipFile(hbvm.folder / "K.xlsx", "w") as archive:
        archive.writestr("xl/workbook.xml", "<workbook/>")
    for stiffness, cause in [
        (("odd.mat", "z"), "'z' is complex"),
        (("odd.mat", "note"), "'note' is text"),
        (("odd.mat", "none"), "'none' is empty"),
        (("odd.mat", "gap"), "not a finite number"),
        ("odd.mat", "choose among 'z, none, gap'"),
        ("old.mat", "MATLAB file of version 4"),
        ("K.xlsx", "Excel spreadsheet"),
    ]:
        assert cause in refusal(hbvm, stiffness=stiffness)


@pytest.mark.parametrize("solver", [matlab5, matlab73])
def test_damaged_matlab_files_give_one_line(hbvm, solver):
    keys = {"stiffness": solver(hbvm)["stiffness"]}
    sound = (hbvm.folder / "job.mat").read_bytes()
    random = np.random.default_rng(16)
    for length in 8 * random.integers(3, len(sound) // 8, 6) + 1:
        save(hbvm, {"job.mat": sound[:length]})
        assert "cut short" in refusal(hbvm, **keys)

    # A changed byte may be harmless, but nothing of matio's or HDF5's may reach the user.
    for place in random.integers(128, len(sound), 12):
        save(hbvm, {"job.mat": sound[:place] + b"\xff" + sound[place + 1 :]})
        with hbvm.start("check", problem(hbvm, **keys)) as process:
            errors = process.communicate(timeout=60)[1].splitlines()
        assert (process.returncode, len(errors)) in [(0, 0), (2, 1)], errors


def test_public_exports_run_or_are_refused_with_their_cause(hbvm, shared):
    exports = shared / "exports"
    if not exports.is_dir():
        pytest.skip(f"it needs public data, which is not in {exports}")
    for name, cause in {
        "blockC3D8.inp": "input deck",
        "cantilever.inp": "input deck",
        "cantilever.dof": "lists the labels of the rows",
        "NIS090.AT2": "PEER record",
        "RSN6_ELC180.AT2": "PEER record",
        "elcentro_chopra.csv": "choose among 'time, acc (g)'",
        "inboard_mk.op4": "choose among 'MXX, KXX'",
        "rd_ascii.op4": "choose among 'R1, R2, R3'",
        "matrix_factory.pch": "choose among 'PATRN, IDENT, RANDM, CMPLX'",
    }.items():
        assert cause in refusal(hbvm, stiffness=str(exports / name))

    # A cantilever comes to rest under a force on its tip, at L³/3EI. The file has 12 EI/L³.
    keys = {"stiffness": str(exports / "beam_STIF1.mtx"), "mass": str(exports / "beam_MASS1.mtx")}
    held = [f"1.{direction}" for direction in range(1, 7)]
    problem(hbvm, **keys, load=np.eye(14)[9], fixed=held, rayleigh=[0, 0.1])
    hbvm.edit("job.toml", '"t"', '"1"')
    hbvm.run("job.toml", "time.end=60")
    assert hbvm.state("u")[9] == pytest.approx(4 / 6666.666666666661, rel=1e-8)
