from .bases.adapted import Adapted as Adapted
from .bases.auto import Auto as Auto
from .bases.electric import Electric as Electric
from .bases.magnetic import Magnetic as Magnetic
from .exact.ground import ExactResult as ExactResult
from .exact.ground import ground_state as ground_state
from .exact.potential import static_potential as static_potential
from .exact.sequence import sequence_fidelity as sequence_fidelity
from .exact.truncation import optimal_resolution as optimal_resolution
from .exact.truncation import truncate as truncate
from .hamiltonian.hamiltonian import Hamiltonian as Hamiltonian
from .model.lattice import Lattice as Lattice
from .model.theory import QED as QED
from .model.theory import Bosons as Bosons
from .model.theory import Fermions as Fermions
from .support.errors import ConvergenceError as ConvergenceError
from .support.errors import InputError as InputError
from .support.errors import JobError as JobError
from .support.errors import JobPendingError as JobPendingError
from .support.errors import QlgtWarning as QlgtWarning
from .support.errors import TooLargeError as TooLargeError
from .support.limits import limits as limits

__version__: str
from .qubits.encode import encode as encode
from .qubits.encode import pauli as pauli
from .qubits.encoded import Encoded as Encoded
