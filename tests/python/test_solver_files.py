"""Labels, lumped masses and MATLAB files, as Python gives them."""

from concurrent.futures import ThreadPoolExecutor

import hbvm
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sparse

K = np.array([[8.0, -2, 0], [-2, 18, 0], [0, 0, 5]])
MASSES = np.array([2.0, 2, 5])
SETTINGS = {"u": [0, 1, 1], "end": 1, "tolerance": 1e-12}

# With the first unknown fixed, the others swing at 3 and 1.
EXPECTED = pytest.approx([0, np.cos(3), np.cos(1)], abs=1e-10)


@pytest.mark.parametrize(
    "labels",
    [
        ["7.1", "7.3", "112.1"],
        np.array(["7.1", "7.3", "112.1"]),
        [(7, 1), (7, 3), (112, 1)],
        np.array([[7, 1], [7, 3], [112, 1]]),
    ],
)
def test_labels_and_lumped_masses(labels):
    result = hbvm.structure(K, MASSES, labels=labels, fixed=["7.1"], **SETTINGS)
    assert result.final[:3] == EXPECTED


def test_threads_read_matlab_files_in_silence(tmp_path, capfd):
    path = tmp_path / "job.mat"
    scipy.io.savemat(path, {"stiffness": sparse.csc_array(K), "mass": MASSES})
    with ThreadPoolExecutor(3) as pool:
        for result in pool.map(
            lambda _: hbvm.structure(path, path, fixed=[0], **SETTINGS), range(6)
        ):
            assert result.final[:3] == EXPECTED

    path.write_bytes(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + bytes(2000))
    with pytest.raises(hbvm.InputError, match="damaged"):
        hbvm.structure(path, **SETTINGS)
    assert capfd.readouterr() == ("", "")
