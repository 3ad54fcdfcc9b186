"""A stand-in for IBM's service, kept in a folder so that it outlives a killed process.

The real client's sampler prepares and runs each job in its local mode. Only the service's part is
played here, after `QiskitRuntimeService` and `RuntimeJobV2`: ids, tags, statuses and results.
Run as a script, it is the `qlgt` command with the stand-in installed.
"""

import os
import pickle
import signal
import sys
from pathlib import Path
from types import SimpleNamespace

import qiskit_ibm_runtime
from qiskit.providers.exceptions import QiskitBackendNotFoundError
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qlgt.cli.main import main
from qlgt.execution import ibm
from qlgt.support.seeds import derive_seed

REAL_SAMPLER = qiskit_ibm_runtime.SamplerV2


class Service:
    def __init__(self, folder, die_after_submitting=None):
        self.folder, self.die_after_submitting = Path(folder), die_after_submitting
        self.status = "DONE"
        self.folder.mkdir(exist_ok=True)

    def install(self, set_attribute):
        set_attribute(ibm, "open_service", lambda: self)
        set_attribute(qiskit_ibm_runtime, "SamplerV2", lambda mode: Sampler(self, mode))
        return self

    def backend(self, name):
        if name != "ibm_standin":
            raise QiskitBackendNotFoundError("No backend matches the criteria.")
        return FakeManilaV2()

    def job(self, job_id):
        saved = pickle.loads((self.folder / job_id).read_bytes())
        return SimpleNamespace(
            **saved,
            job_id=lambda: job_id,
            status=lambda: self.status,
            wait_for_final_state=lambda: None,
            error_message=lambda: "calibration lost",
            result=lambda: saved["results"],
        )

    def jobs(self, job_tags=()):
        jobs = (self.job(path.name) for path in sorted(self.folder.iterdir()))
        return [job for job in jobs if set(job_tags) <= set(job.tags)]


class Sampler:
    def __init__(self, service, backend):
        noiseless = AerSimulator.from_backend(backend, noise_model=None)  # thirty times faster
        self.service, self.real = service, REAL_SAMPLER(mode=noiseless)
        self.options = self.real.options

    def run(self, circuits, *, shots):
        number = len(self.service.jobs())
        results = []
        for index, circuit in enumerate(circuits):  # one call would repeat one seed's samples
            self.options.simulator.seed_simulator = derive_seed(number, index)
            results += self.real.run([circuit], shots=shots).result()
        saved = {
            "results": results,
            "tags": self.options.environment.job_tags,
            "decoupled": self.options.dynamical_decoupling.enable,
            "executions": len(circuits) * shots,
        }
        (self.service.folder / f"job{number}").write_bytes(pickle.dumps(saved))
        if number + 1 == self.service.die_after_submitting:
            os.kill(os.getpid(), signal.SIGKILL)
        return self.service.job(f"job{number}")


if __name__ == "__main__":
    Service(sys.argv.pop(1), int(sys.argv.pop(1))).install(setattr)
    main()
