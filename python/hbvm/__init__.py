"""Energy-conserving integration of Hamiltonian systems by HBVM(k,s).

`run` takes a whole problem, as a file or a dict. `hamiltonian`, `lagrangian`, `structure` and
`linear` are short ways to write the common ones, and `first_order` and `second_order` take Python
functions. All return a `Result`. `HBVM` is a method for `scipy.integrate.solve_ivp`.
"""

from hbvm._core import version as __version__
from hbvm._ensemble import Ensemble, ensemble
from hbvm._errors import AccuracyWarning, InputError
from hbvm._ivp import HBVM
from hbvm._matrix_equation import MatrixEquationResult, Tableau, solve_matrix_equation, tableau
from hbvm._models import hamiltonian, lagrangian, linear, structure
from hbvm._result import IntegrationError, Occurrences, Result
from hbvm._run import load, run
from hbvm._settings import Event, Settings
from hbvm._systems import first_order, second_order

__all__ = [
    "HBVM",
    "AccuracyWarning",
    "Ensemble",
    "Event",
    "InputError",
    "IntegrationError",
    "MatrixEquationResult",
    "Occurrences",
    "Result",
    "Settings",
    "Tableau",
    "__version__",
    "ensemble",
    "first_order",
    "hamiltonian",
    "lagrangian",
    "linear",
    "load",
    "run",
    "second_order",
    "solve_matrix_equation",
    "structure",
    "tableau",
]
